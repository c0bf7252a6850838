"""What test_install.py runs in a clean environment: a small Figure 3, and each missing extra."""

import json
from importlib import import_module, metadata
from pathlib import Path

import numpy as np

import calox


def refusal(action):
    try:
        action()
    except ImportError as error:
        return str(error)
    return "no error"


model = calox.goldbeter()
lna = calox.linear_noise(model)
runs = calox.simulate(model, np.arange(0, 12, 0.005), volume=1e5, runs=32, seed=1)
estimate = calox.estimate_spectrum(runs, "Z", discard=2.0)
band = (estimate.omega > 2) & (estimate.omega < 60)
calox.write_sbml(model, "model.xml", volume=1e5)  # only reading needs libSBML
report = {
    "package": str(Path(calox.__file__).parent),
    "versions": [calox.__version__, metadata.version("calox")],
    "peak": lna.peak_frequency("Z"),
    "ratios": list(estimate.power[band] / lna.spectrum(estimate.omega[band], "Z")),
    "missing": {
        "plot": refusal(lambda: import_module("calox.plotting")),
        "sbml": refusal(lambda: calox.read_sbml("model.xml")),
        "xarray": refusal(runs.to_xarray),
    },
}
print(json.dumps(report))
