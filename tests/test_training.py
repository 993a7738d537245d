"""The emulators' weights say how they were made, and the tool that makes them works."""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from musr_oqs_functions.kernels import emulator

with mock.patch.dict(os.environ):  # the tool keeps itself to one thread
    import train_emulators as tool


@pytest.mark.parametrize("model", tool.RECIPES)
def test_the_weights_hold_their_recipe_seed_and_checksum(model):
    with np.load(emulator.weights_file(model)) as file:
        arrays = dict(file)
    record, recipe = json.loads(str(arrays.pop("provenance"))), tool.RECIPES[model]
    content = b"".join(name.encode() + arrays[name].tobytes() for name in sorted(arrays))
    assert record["sha256"] == hashlib.sha256(content).hexdigest()
    assert record == json.loads(tool.provenance(model, arrays)) and record["seed"] == 0
    assert [arrays[f"layer{k}"].shape[1] for k in range(len(recipe.units))] == [*recipe.units]


def test_a_tiny_training_learns_and_can_be_repeated(monkeypatch):
    tiny = replace(tool.RECIPES["ito_kadono"], shards=1, units=(12,), epochs=400)
    monkeypatch.setitem(tool.RECIPES, "ito_kadono", tiny)
    monkeypatch.setattr(tool, "SHARD", 16)
    monkeypatch.setattr(emulator, "weights_file", lambda model: Path(f"{model}.npz"))
    records = []
    for work in map(Path, "ab"):
        work.mkdir()
        tool.train("ito_kadono", work)
        with np.load("ito_kadono.npz") as file:
            records.append(json.loads(str(file["provenance"])))
            layers = [file["layer0"], file["layer1"]]
    batch = tool.batches("ito_kadono", work)[0]
    untrained = tool.first_state(tiny, batch[0].shape[1])
    before = tool.gradients([untrained["layer0"], untrained["layer1"]], batch, 1)[1]
    assert tool.gradients(layers, batch, 1)[1].mean() < before.mean() / 3
    assert records[0] == records[1] and records[0]["recipe"]["epochs"] == 400
