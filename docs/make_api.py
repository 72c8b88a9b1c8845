"""Write docs/api.md from the docstrings: `python docs/make_api.py`."""

import inspect
import re
import textwrap
from pathlib import Path

import tsee
from tsee._arrays import StateFactors
from tsee.efficiency.bootstrap import BootstrapTest
from tsee.efficiency.classical.table import RollingTests
from tsee.efficiency.verdict import Verdict
from tsee.linear.auxiliary.index import AuxiliaryResults
from tsee.linear.kullback_leibler.filter import KullbackLeiblerResults
from tsee.linear.results import LinearResults
from tsee.reference.filtering import Trace
from tsee.statespace.results.model_results import FactoredResults
from tsee.tee.results import TEEResults

INTRODUCTION = """\
# API reference

Made from the docstrings by `python docs/make_api.py`.

What this page lists is public, along with what its classes inherit from statsmodels, and keeps
working in later releases. The other subpackages of `tsee` are its implementation and may change.
"""

# Each object, with the members that tsee adds to statsmodels' or changes.
SECTIONS = {
    "The test for evolving efficiency": {
        tsee.TEEModel: "fit loglike score score_obs state_information simulate clone",
        TEEResults: "verdict plot_verdict compare_periods "
        "summary beta_band efficiency_periods plot_efficiency test_efficiency "
        "test_constancy cross_checks plot_diagnostics conditional_variance persistence converged "
        "params_at_bound state_factors "
        "forecast get_forecast get_prediction simulate append extend apply save",
        Verdict: "",
        BootstrapTest: "",
        tsee.classical_tests: "",
        RollingTests: "plot",
        tsee.fit_many: "",
        tsee.load: "",
    },
    "Prices": dict.fromkeys(
        [tsee.load_prices, tsee.load_returns, tsee.read_prices, tsee.log_returns], ""
    ),
    "State-space models": {
        tsee.factored: "",
        tsee.FactoredMLEModel: "backend fit score score_obs observed_information_matrix "
        "state_information",
        FactoredResults: "state_factors",
        StateFactors: "",
        tsee.LTIMIMOModel: "from_function clone",
        tsee.PairwiseMarkovModel: "",
        LinearResults: "plot_states append extend save",
        tsee.AuxiliaryIndex: "evaluate fit",
        AuxiliaryResults: "summary plot_criterion",
    },
    "The papers' algorithms": {tsee.reference: "filter fit", Trace: ""},
    "Adaptive filters": {
        tsee.KullbackLeiblerFilter: "filter update",
        KullbackLeiblerResults: "plot_convergence",
        tsee.symmetric_divergence: "",
    },
    "Errors and warnings": dict.fromkeys([tsee.DataError, tsee.ServiceError, tsee.DataWarning], ""),
}


def signature(function):
    """Without `self` or annotations."""
    found = inspect.signature(function)
    kept = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(found.replace(parameters=kept, return_annotation=found.empty))


def _entries(body):
    for name, text in re.findall(r"^(\S.*)\n?((?:    .*\n?)*)", body, re.MULTILINE):
        name, _, kind = name.partition(" : ")
        yield (
            f"- `{name}`"
            + (f" ({kind})" if kind else "")
            + (f": {' '.join(text.split())}" if text else "")
        )


def markdown(docstring):
    """A numpydoc docstring as Markdown."""
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    blocks = [re.sub(r"^::\n\n|(?<=:):$", "", summary.strip(), flags=re.MULTILINE)]
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        if title in ("Parameters", "Returns", "Raises", "Attributes", "Warns"):
            body = "\n".join(_entries(body))
        elif title == "Examples":
            body = textwrap.indent(body, "    ")
        blocks += [f"*{title}*", body.rstrip()]
    return "\n\n".join(blocks)


def describe(name, item, level):
    is_exported = name in tsee.__all__
    is_error = inspect.isclass(item) and issubclass(item, Exception)
    blocks = [f"{'#' * level} `{'tsee.' * is_exported}{name}`"]
    if inspect.isroutine(item) or (is_exported and callable(item) and not is_error):
        call = textwrap.fill(
            name.rpartition(".")[2] + signature(item), 100, subsequent_indent="    "
        )
        blocks.append(f"```text\n{call}\n```")
    return "\n\n".join([*blocks, markdown(inspect.getdoc(item))])


def page():
    blocks = [INTRODUCTION.strip()]
    for title, objects in SECTIONS.items():
        blocks.append(f"## {title}")
        for item, members in objects.items():
            blocks.append(describe(item.__name__.removeprefix("tsee."), item, 3))
            blocks += [
                describe(f"{item.__name__}.{name}", getattr(item, name), 4)
                for name in members.split()
            ]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
