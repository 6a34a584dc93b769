"""The run of geostat:kriging."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...geostat_qgis.kriging.diagnostics import doubts_about_model
from ...geostat_qgis.kriging.fitting import KrigingSettings, krige
from ...geostat_qgis.kriging.settings import METHODS
from ...geostat_qgis.kriging.univariate import Kriging
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.values.samples import Places
from ..estimation.domain import Domain
from ..estimation.group_report import model_facts, write_report
from ..estimation.grouping import Grouping
from ..estimation.groups import Group
from ..estimation.rejected import write_rejected
from ..estimation.stage import OUTPUT_STAGES
from ..estimation.values import ValueEstimator, write_values
from ..parameters.fields import read_fields, read_total
from ..parameters.model import describe_origin, read_mean, read_model
from ..parameters.points import Observations, warn_of_repeats
from ..run import Run, concerning
from .drift import Drift
from .drift_fields import drift_roles, read_drift_fields
from .estimator import KrigingEstimator, TargetOptions
from .groups import read_group_rows
from .knowledge import read_barriers, read_errors
from .kriging_report import add_kriging
from .search import read_search
from .weights import require_table_size, sample_columns, warn_of_cut_weights, write_weights

STAGES = {"inputs": 10, "fit": 15, "OUTPUT_WEIGHTS": 1, **OUTPUT_STAGES, "REPORT": 5}


@dataclass(frozen=True)
class Knowledge:
    """What is known of one field's rows besides their values."""

    drift: Drift
    terms: np.ndarray
    """The drift's terms at each row."""
    errors: np.ndarray | None
    options: TargetOptions

    @classmethod
    def read(cls, domain: Domain) -> Knowledge:
        """Read the drifts and the errors for the domain's field."""
        drift = Drift.read(domain)
        errors = read_errors(domain.run, domain.observations)
        return cls(drift, drift.at_rows(), errors, TargetOptions.read(domain, drift.at))


@dataclass(frozen=True)
class Job:
    """All that the run has read: the samples, and the user's choices."""

    domain: Domain
    grouping: Grouping
    knowledge: Mapping[str, Knowledge]
    """That of each field that has any rows."""
    is_global: bool
    settings: KrigingSettings


def execute(run: Run) -> dict[str, float]:
    """Krige each field, or each group of its samples, and write the outputs."""
    run.begin("inputs")
    job = read_job(run)

    run.begin("fit")
    estimator = job.grouping.fit(partial(_fit, job))
    facts = model_facts(estimator, partial(_facts, job))
    run.inform_of(facts)

    if run.writes("OUTPUT_WEIGHTS"):
        _write_weights(estimator)
    outcome = write_values(estimator)
    if run.writes("REPORT"):
        add_model = partial(add_kriging, job.settings.transform)
        write_report("Kriging", estimator, outcome, add_model, facts)
    return {**outcome.results, "POINTS_USED": len(estimator.values)}


def read_job(run: Run) -> Job:
    """Read every input. What is slow to read comes last, so that a fault is refused at once."""
    arguments = run.arguments
    method = arguments.choice("METHOD", METHODS)
    search = read_search(arguments)
    mean = read_mean(run, method)
    drift_fields = read_drift_fields(run)
    fields = _read_fields(run, drift_fields)
    composition = read_total(run, fields)

    # Barriers are traced in a plane, so with them distances cannot be the globe's.
    may_be_global = not arguments.is_set("BARRIERS")
    domain = Domain.read(run, fields[0], roles=drift_roles(drift_fields), on_globe=may_be_global)
    write_rejected(domain, fields)
    grouping = Grouping.read(domain, fields, composition, read_group_rows(run, fields))
    groups = grouping.groups
    largest_group = max(len(fields[0].values[group.selection]) for group in groups)
    require_table_size(domain, search.count(largest_group) * len(groups))

    # A variogram file says of each other field that it was not fitted to it.
    [(model, transform), *_] = [read_model(run, domain.frame, each.field) for each in fields]
    domains = [domain.with_observations(each) for each in fields if len(each.rows)]
    return Job(
        domain=domain,
        grouping=grouping,
        knowledge={own.observations.field: Knowledge.read(own) for own in domains},
        is_global=may_be_global and domain.frame.is_global,
        settings=KrigingSettings(
            model=model,
            method=method,
            mean=mean,
            transform=transform,
            search=search,
            bounds=groups[0].request.bounds,
            barriers=read_barriers(domain, fields),
            copies=len(groups),
        ),
    )


def _read_fields(run: Run, drift_fields: Sequence[str]) -> Sequence[Observations]:
    error_field = run.arguments.text("ERROR_FIELD")
    group_field = run.arguments.text("GROUP_FIELD")
    return read_fields(
        run,
        beside=[*drift_fields, error_field] if error_field else drift_fields,
        labels=[group_field] if group_field else [],
    )


def _fit(job: Job, group: Group, progress: Progress) -> KrigingEstimator:
    domain = group.domain
    knowledge = job.knowledge[group.field]
    rows = group.selection
    errors = None if knowledge.errors is None else knowledge.errors[rows]
    limits = domain.observations.limits_of(rows)
    with concerning(group.subject):
        places = Places.of(domain.sample_points[rows], knowledge.terms[rows], errors, limits=limits)
        places = replace(places, is_global=job.is_global)
        values = domain.observations.values[rows]
        kriging = krige(places, values, job.settings, step(progress, 0, 2))
        validation = kriging.cross_validate(
            most=group.request.validated_count, progress=step(progress, 1, 2)
        )

    warn_of_repeats(domain.run, group.subject, kriging.samples)
    if kriging.barriers and kriging.barriers.lost:
        domain.run.warn(
            f"{group.subject}: skipped {kriging.barriers.lost:,} point(s) in corners of the "
            "barriers that are too narrow to follow."
        )
    if group.rows is not None:
        validation = replace(validation, rows=group.rows[validation.rows])
    domain.run.doubt(doubts_about_model(kriging, validation), group.title)
    return KrigingEstimator(
        domain, group.request, kriging, validation, knowledge.options, group.title, group.rows
    )


def _facts(job: Job, estimator: KrigingEstimator) -> dict[str, str]:
    settings = job.settings
    unit = job.domain.unit
    model = estimator.model
    drift = job.knowledge[estimator.domain.observations.field].drift
    origin = describe_origin(settings.model, settings.transform)
    return {
        "Method": ", ".join([settings.method, *drift.descriptions]),
        "Variogram": f"{model.variogram.describe(unit)}; {origin}",
        "Search": model.describe_search(unit),
    }


def _write_weights(estimator: ValueEstimator) -> None:
    domain = estimator.domain
    targets = domain.target_points

    band_keys = []
    solutions = []
    for keys, member in estimator.by_band():
        if not (isinstance(member, KrigingEstimator) and isinstance(member.model, Kriging)):
            continue
        warn_of_cut_weights(domain, member.model)
        band_keys.append(keys)
        options = member.options.at(targets)
        for solution in member.model.weights(targets, progress=domain.run.progress, **options):
            rows = solution.rows if member.rows is None else member.rows[solution.rows]
            solutions.append(solution._replace(rows=rows))

    columns = {"target": np.tile(np.arange(len(targets)) + 1, len(band_keys))}
    for kind in band_keys[0]:
        names = np.array([keys[kind] for keys in band_keys], object)
        columns[kind] = np.repeat(names, len(targets))
    weighed = [solution.rows for solution in solutions]
    samples = sample_columns("point", domain.observations.layer.ids, domain.sample_points, weighed)
    write_weights(domain.run, columns, solutions, samples)
