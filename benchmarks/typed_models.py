"""The time of a fit with a typed exponential, against that with the registered one."""

import time

import measure

import musr_oqs_plugin as oqs

MODELS = ("a * exp(-rate * t) + bg", "a * exponential + bg")


def main():
    truth = {"amplitude": 0.2, "rate": 0.4, "background": 0.03}
    for packing in (1, 10):
        spectrum = oqs.reduce(oqs.simulate("exponential", truth), alpha=1, packing=packing)
        least = dict.fromkeys(MODELS, float("inf"))
        for model in MODELS * 15:  # in turns, so that other work slows both alike
            start = time.process_time()
            assert oqs.fit(spectrum, model).valid
            least[model] = min(least[model], time.process_time() - start)
        ratio = least[MODELS[0]] / least[MODELS[1]]
        measure.target(f"{spectrum.t.size} points: {ratio:.2f} times as long (target 2)", ratio < 2)
    measure.finish()


if __name__ == "__main__":
    main()
