"""Serve the explorer on the loopback address, until Ctrl-C."""

import json
import os
import socket
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..data.loading.reading import load
from ..errors import InputError, import_extra
from ..studies.results import load_result

HOST = "127.0.0.1"
RUN = "MUSR_OQS_EXPLORE_RUN"
"""The environment variable that tells the notebook of the user's files, as a JSON list."""


def serve(runs: Sequence[Path], port: int | None, browser: bool) -> None:
    marimo = import_extra("marimo", "explore", "the explorer")
    import uvicorn
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    from . import views

    files = [path / "result.json" if path.is_dir() else path for path in runs]
    for file in files:
        (load_result if file.suffix.lower() == ".json" else load)(file)
    os.environ[RUN] = json.dumps([str(file.absolute()) for file in files])
    try:
        listener = socket.create_server((HOST, port or 0))
    except OSError as error:
        raise InputError(
            f"port {port} cannot be used ({error.strerror}). Choose another, or leave it out."
        ) from None
    notebook = str(Path(__file__).with_name("notebook.py"))
    page = marimo.create_asgi_app(quiet=True).with_app(path="/", root=notebook).build()
    guarded = TrustedHostMiddleware(page, allowed_hosts=[HOST, "localhost"])
    views.five_curves(views.PRESETS["crossover"])  # compile before the page waits for it
    address = f"http://{HOST}:{listener.getsockname()[1]}"
    print(f"The explorer is at {address}. Ctrl-C ends it.", flush=True)
    if browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    config = uvicorn.Config(guarded, log_level="error", timeout_graceful_shutdown=1)
    with listener, suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
    # A page's session waits for ever in a pool's thread. Python would wait for that at its end,
    # even though it is a daemon.
    if threading.active_count() > 1:
        os._exit(0)
