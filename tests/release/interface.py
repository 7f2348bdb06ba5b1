"""The interface in named parts. Each is a function of its own record, or of None to make one."""

import inspect
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from click.testing import CliRunner

import fastrfa as rfa
from fastrfa.cli import main
from tests.release.example import COORDS, FOLDER, MODELS, PERIODS, example, fitted
from tests.release.surface import arguments, surface

KERNELS = {
    "atsite.codes": ["FAILED", "GLO", "PARAMETERS"],
    "atsite.distributions": ["from_lmoments", "quantile"],
    "atsite.lmoments": ["sample_lmoments"],
}
QUICK = {"simulations": 50}
STUDY = """
replicates = 4
sizes = [20]
return_periods = [10]
methods = ["gev"]
parents = { gumbel = { distribution = "gumbel", location = 820, scale = 310 } }
"""


def names(module, kept):
    """The arguments of each public function and class, and the bases of each error."""
    found = {}
    for name in set(module.__all__).intersection(kept or module.__all__):
        value = getattr(module, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            found[name] = {base.__name__: True for base in value.__mro__}
        elif callable(value) and name != "FrequencyCurve":  # made by fit and distribution alone
            found[name] = arguments(value, kept and kept[name])
        else:
            found[name] = type(value).__name__ == "module" or inspect.isclass(value)
    return dict(sorted(found.items()))


def kernels(kept):
    found = {}
    for module, promised in KERNELS.items():
        for name in promised:
            value = getattr(import_module(f"fastrfa_kernels.{module}"), name)
            takes = callable(value) and arguments(value.py_func, kept and kept[name])
            found[name] = takes or type(value).__name__
    return found


def flags(kept):
    """Each command's arguments by place, and its flags under each of their spellings."""
    found = {}
    for name, command in {"fastrfa": main, **main.commands}.items():
        found[name] = {}
        for place, parameter in enumerate(command.params):
            info = parameter.to_info_dict()
            traits = {key: info.get(key) for key in ("is_flag", "multiple", "nargs")}
            traits["choices"] = dict.fromkeys(info["type"].get("choices", ()), True)
            if not parameter.required:
                traits |= {"required": False, "default": repr(info["default"])}
            spellings = [*parameter.opts, *parameter.secondary_opts]
            for spelling in spellings if info["param_type_name"] == "option" else [str(place)]:
                found[name][spelling] = traits
        found[name]["requires"] = [p.opts[0] for p in command.params if p.required]
    for name, command in found.items():  # to require less is no break
        if kept and name in kept and set(command["requires"]) <= set(kept[name]["requires"]):
            command["requires"] = kept[name]["requires"]
    return found


def files(line, kept):
    """The files that a command writes, and the columns of each table."""
    data = example()
    with TemporaryDirectory() as folder:
        folder = Path(folder)
        inputs = {name: folder / f"{name}.csv" for name in ("peaks", "sites")}
        data.peaks.to_csv(inputs["peaks"], index=False)
        data.sites.to_csv(inputs["sites"])
        inputs |= {"targets": FOLDER / "targets.csv", "study": folder / "study.toml"}
        inputs["study"].write_text(STUDY)
        rfa.save(fitted("loglinear"), inputs.setdefault("model", folder / "model.rfa"))
        words = [word.format(**inputs) for word in line.split()]
        done = CliRunner().invoke(main, [*words, "--out", str(folder / "out")])
        assert done.exit_code == 0, done.output or done.exception
        return {
            path.name: path.suffix != ".csv" or dict.fromkeys(pd.read_csv(path), True)
            for path in sorted((folder / "out").iterdir())
        }


NETWORK = "--peaks {peaks} --sites {sites}"
LINES = {
    "estimate": f"estimate {NETWORK} --targets {{targets}} --model loglinear -T 100 --folds 2",
    "at-site": "at-site {peaks} --resamples 50 --shape --seasons --screen -T 100",
    "regions": f"regions {NETWORK} --targets {{targets}} --by cluster --count 2 -T 100"
    " --compare loglinear --simulations 50",
    "regions in three steps": f"regions {NETWORK} --by three-step -T 100 --simulations 50",
    "compare": f"compare {NETWORK} --models loglinear,roi -T 100 --folds 2",
    "predict": "predict {model} {targets}",
    "simulate": "simulate {study} --estimates",
}


def _line(**options):
    return rfa.LogLinear(coords=COORDS, **options)


def _additive(d, span):
    return rfa.Additive([span] * 4, coords=COORDS).fit(d.X, d.Q)


def _sides(d):
    return (d.sites["lon"] > d.sites["lon"].median()).map({True: "east", False: "west"})


def _estimate(d):
    choices = {"return_periods": [100], "descriptors": ["area_km2"], "coords": COORDS}
    choices |= {"transform": "auto", "method": "gev", "estimator": "lmoments", "min_years": 15}
    return rfa.estimate(d.sites, d.peaks, d.targets, model="loglinear", folds=2, **choices)


def _bounded(d):
    return rfa.at_site(d.peaks, PERIODS, level=0.9, se_log=True, resamples=50)


def _gumbel():
    return rfa.distribution("gumbel", location=100, scale=30)


CALLS = {
    "read_peaks": lambda d: rfa.read_peaks(FOLDER / "peaks.csv"),
    "read_sites": lambda d: d.sites,
    "at_site": _bounded,
    "quantiles": lambda d: rfa.quantiles([d.sample, d.sample], PERIODS),
    "fit": lambda d: rfa.fit(d.sample),
    "fit kernel": lambda d: rfa.fit(d.sample, "kernel"),
    "fit locpoly": lambda d: rfa.fit(d.sample, "locpoly"),
    "distribution": lambda d: _gumbel(),
    "bootstrap": lambda d: rfa.bootstrap(d.sample, PERIODS, resamples=50),
    "screen": lambda d: rfa.screen(d.peaks),
    "density_shape": lambda d: rfa.density_shape(d.peaks, resamples=50),
    "flood_seasons": lambda d: rfa.flood_seasons(d.peaks),
    "lmoments": lambda d: rfa.lmoments(d.peaks),
    "homogeneity": lambda d: rfa.homogeneity(d.peaks, **QUICK),
    "growth_curve": lambda d: rfa.growth_curve(d.peaks, "gev", **QUICK),
    "ratio_diagram": lambda d: rfa.ratio_diagram(d.peaks),
    "given_regions": lambda d: rfa.given_regions(d.peaks, _sides(d), sites=d.sites, **QUICK),
    "cluster_regions": lambda d: rfa.cluster_regions(d.peaks, d.sites, 2, coords=COORDS, **QUICK),
    "shape_regions": lambda d: rfa.shape_regions(d.peaks, d.sites[list(COORDS)], **QUICK),
    "three_step": lambda d: rfa.three_step(d.peaks, d.sites, coords=COORDS, **QUICK),
    "compare_regions": lambda d: rfa.compare_regions(_line(), d.X, d.Q, _sides(d), folds=2),
    "estimate": _estimate,
    "estimate from flows": lambda d: (
        rfa.estimate(d.X.join(d.Q), flows=["Q100"], model="loglinear", folds=2).estimates
    ),
    "combine": lambda d: rfa.combine(_bounded(d), fitted("loglinear").estimate(d.sites)),
    "LocalPolynomial": lambda d: rfa.LocalPolynomial().fit(d.X["precip_mm"], d.Q["Q2"]),
    "f_test": lambda d: rfa.f_test(_additive(d, 1), _additive(d, 0.7)),
    "compare_eight": lambda d: rfa.compare_eight(
        d.X[["area_km2", "precip_mm"]], d.Q[["Q10", "Q100"]], per="area_km2", alpha=0.01, folds=2
    ),
    "jackknife": lambda d: rfa.jackknife(_line(), d.X, d.Q),
    "cross_validate": lambda d: rfa.cross_validate(_line(), d.X, d.Q, folds=2),
    "compare": lambda d: rfa.compare({"a": _line(), "b": _line(per="area_km2")}, d.X, d.Q, folds=2),
    "differences": lambda d: rfa.differences(
        {str(per): rfa.jackknife(_line(per=per), d.X, d.Q) for per in (None, "area_km2")}
    ),
    "spatial_folds": lambda d: rfa.spatial_folds(d.X[list(COORDS)], 3),
    "group_folds": lambda d: rfa.group_folds(_sides(d), 2),
    "simulate": lambda d: rfa.simulate(
        _gumbel(), 20, "gev", 10, replicates=4, level=0.9, resamples=50, estimates=True
    ),
    "draw": lambda d: rfa.draw(_gumbel(), 5),
    "Mixture": lambda d: rfa.Mixture([_gumbel(), d.sample]),
    "SimulatedRegion": lambda d: rfa.SimulatedRegion(),
    **{cls: lambda d, name=name: fitted(name) for name, cls in MODELS.items()},
}


def returned(name, kept):
    d = example()
    given = {"X": d.targets, "sites": d.targets, "descriptor": "area_km2", "stations": 10}
    given |= {"return_periods": PERIODS, "flows": [50.0], "x": [1200.0], "name": "roi", "how": 2}
    return surface(CALLS[name](d), given, kept)


PARTS = {
    "names": partial(names, rfa),
    "plots": lambda kept: names(rfa.plot, kept),
    "kernels": kernels,
    "flags": flags,
    **{f"fastrfa {name}": partial(files, line) for name, line in LINES.items()},
    **{f"{name}()": partial(returned, name) for name in CALLS},
}


def record():
    return {name: part(None) for name, part in PARTS.items()}
