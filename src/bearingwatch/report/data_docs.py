"""Great Expectations' Data Docs, as one page. The frame is ours, since its own loads scripts from the internet."""

import html
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from great_expectations.core import ExpectationSuiteValidationResult, ExpectationValidationResult
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
from great_expectations.render.renderer import ValidationResultsPageRenderer
from great_expectations.render.view import DefaultJinjaPageView


class _View(DefaultJinjaPageView):  # type: ignore[misc]
    _template = "data_docs.j2"

    def _validate_document(self, document: object) -> None:
        """Accept a page that holds several suites' results."""


def render_data_docs(results: Mapping[str, Sequence[Mapping[str, Any]]]) -> str:
    """Return the page, from each table's results in the form that Great Expectations writes them."""
    view = _View(custom_views_directory=str(Path(__file__).parent / "assets"))
    tables = [_table(name, _escaped(own)) for name, own in results.items()]
    return view.render({"tables": tables})


def _table(name: str, results: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    ran = [one for one in results if not one["exception_info"]["raised_exception"]]
    outcomes = [
        ExpectationValidationResult(
            one["success"], ExpectationConfiguration(**one["expectation_config"]), one["result"]
        )
        for one in ran
    ]
    suite = ExpectationSuiteValidationResult(all(one["success"] for one in results), outcomes, name, meta={})
    return {
        "name": name,
        "rows": max(one["result"]["element_count"] for one in results),
        "met": sum(one["success"] for one in results),
        "count": len(results),
        "unmet": [one for one in results if not one["success"]],
        "sections": ValidationResultsPageRenderer().render(suite).to_json_dict()["sections"][1:],  # less the overview
    }


def _escaped(value: Any) -> Any:
    """Escape every text in a nest of lists and dicts. Great Expectations would write it into the page as it is."""
    if isinstance(value, dict):
        return {key: _escaped(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(_escaped, value))
    return html.escape(value, quote=True) if isinstance(value, str) else value
