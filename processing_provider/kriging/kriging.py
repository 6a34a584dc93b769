"""The run of geostat:kriging."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.diagnostics import doubts_about_model
from ...geostat_qgis.kriging.fitting import KrigingSettings, krige
from ...geostat_qgis.kriging.settings import METHODS
from ...geostat_qgis.kriging.univariate import Kriging
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.values.samples import Places
from ..estimation.domain import Domain
from ..estimation.stage import OUTPUT_STAGES
from ..estimation.values import Request, write_values
from ..parameters.model import describe_origin, read_mean, read_model
from ..parameters.points import Observations, read_observations, warn_of_repeats
from ..run import Run, concerning
from .estimator import KrigingEstimator, TargetOptions
from .groups import Group, GroupedEstimator, read_groups
from .knowledge import Drift, read_barriers, read_errors
from .kriging_report import write_kriging_report
from .search import read_search
from .weights import require_table_size, sample_columns, warn_of_cut_weights, write_weights

STAGES = {"inputs": 10, "fit": 15, "OUTPUT_WEIGHTS": 1, **OUTPUT_STAGES, "REPORT": 5}


@dataclass(frozen=True)
class Job:
    """All that the run has read: the samples, and the user's choices."""

    domain: Domain
    groups: Sequence[Group]
    request: Request
    options: TargetOptions
    drift_names: Sequence[str]
    drift: np.ndarray
    errors: np.ndarray | None
    is_global: bool
    settings: KrigingSettings


def execute(run: Run) -> dict[str, float]:
    """Krige each group of samples, and write the outputs."""
    run.begin("inputs")
    job = read_job(run)

    run.begin("fit")
    groups = _fit_groups(job)
    kriged = [group.estimator for group in groups if group.estimator]
    facts = _facts(job, groups)
    run.inform_of(facts)
    for part in kriged:
        run.doubt(doubts_about_model(part.model, part.validation), part.subject)

    if run.writes("OUTPUT_WEIGHTS"):
        _write_weights(job, groups)
    estimator = GroupedEstimator(groups) if groups[0].name else kriged[0]
    outcome = write_values(estimator)
    if run.writes("REPORT"):
        write_kriging_report(estimator, outcome, job.settings.transform, facts)
    return {**outcome.results, "POINTS_USED": len(estimator.values)}


def read_job(run: Run) -> Job:
    """Read every input. What is slow to read comes last, so that a fault is refused at once."""
    arguments = run.arguments
    method = arguments.choice("METHOD", METHODS)
    search = read_search(arguments)
    mean = read_mean(run, method)
    observations = _read_observations(run)

    # Barriers are traced in a plane, so with them distances cannot be the globe's.
    may_be_global = not arguments.is_set("BARRIERS")
    domain = Domain.read(run, observations, on_globe=may_be_global)
    groups = read_groups(run, observations)
    largest_group = max(len(group.rows) for group in groups)
    require_table_size(domain, search.count(largest_group) * len(groups))

    request = Request.read(domain)
    request.require_size(domain, len(groups))
    model, transform = read_model(run, domain.frame, observations.field)
    drift = Drift.read(domain)
    return Job(
        domain=domain,
        groups=groups,
        request=request,
        options=TargetOptions.read(domain, drift.at),
        drift_names=drift.names,
        drift=drift.at_rows(),
        errors=read_errors(run, observations),
        is_global=may_be_global and domain.frame.is_global,
        settings=KrigingSettings(
            model=model,
            method=method,
            mean=mean,
            transform=transform,
            search=search,
            bounds=request.bounds,
            barriers=read_barriers(domain),
            copies=len(groups),
        ),
    )


def _read_observations(run: Run) -> Observations:
    error_field = run.arguments.text("ERROR_FIELD")
    group_field = run.arguments.text("GROUP_FIELD")
    return read_observations(
        run,
        more_fields=[error_field] if error_field else [],
        labels=[group_field] if group_field else [],
        censors=True,
    )


def _fit_groups(job: Job) -> list[Group]:
    """Return the groups with their estimators. One that cannot be kriged keeps an empty band."""
    run = job.domain.run
    groups = []
    for number, group in enumerate(job.groups):
        try:
            estimator = _fit(job, group, step(run.progress, number, len(job.groups)))
        except InputError as error:
            if not group.name:
                raise
            run.warn(f"{error} Its band stays empty.")
            estimator = None
        groups.append(replace(group, estimator=estimator))

    if not any(group.estimator for group in groups):
        raise InputError(
            f"{job.domain.observations.subject}: No group can be kriged; see the warnings. Check "
            "GROUP_FIELD."
        )
    return groups


def _fit(job: Job, group: Group, progress: Progress) -> KrigingEstimator:
    domain = job.domain
    subject = domain.observations.subject
    if group.name:
        subject += f", group '{group.name}'"

    # The only group takes the arrays as they are, without a copy.
    rows = group.rows if group.name else slice(None)
    errors = None if job.errors is None else job.errors[rows]
    limits = domain.observations.limits_of(rows)
    with concerning(subject):
        places = Places.of(domain.sample_points[rows], job.drift[rows], errors, limits=limits)
        places = replace(places, is_global=job.is_global)
        values = domain.observations.values[rows]
        kriging = krige(places, values, job.settings, step(progress, 0, 2))
        validation = kriging.cross_validate(
            most=job.request.validated_count, progress=step(progress, 1, 2)
        )

    warn_of_repeats(domain.run, subject, kriging.samples)
    if kriging.barriers and kriging.barriers.lost:
        domain.run.warn(
            f"{subject}: skipped {kriging.barriers.lost:,} point(s) in corners of the barriers "
            "that are too narrow to follow."
        )
    validation = replace(validation, rows=group.rows[validation.rows])
    doubted = f"Group '{group.name}'" if group.name else ""
    return KrigingEstimator(
        domain, job.request, kriging, validation, job.options, doubted, group.rows
    )


def _facts(job: Job, groups: Sequence[Group]) -> dict[str, str]:
    settings = job.settings
    unit = job.domain.unit
    models = {group.name: group.estimator.model for group in groups if group.estimator}

    drifts = [f"with the drift '{name}'" for name in job.drift_names]
    facts = {"Method": ", ".join([settings.method, *drifts])}
    for name, model in models.items():
        label = f"Variogram, {name}" if name else "Variogram"
        facts[label] = f"{model.variogram.describe(unit)}; {describe_origin(settings.model)}"
    first = next(iter(models.values()))
    facts["Search"] = first.describe_search(unit)
    return facts


def _write_weights(job: Job, groups: Sequence[Group]) -> None:
    domain = job.domain
    targets = domain.target_points
    options = job.options.at(targets)

    names = []
    solutions = []
    for group in groups:
        kriging = group.estimator.model if group.estimator else None
        if not isinstance(kriging, Kriging):
            continue
        warn_of_cut_weights(domain, kriging)
        names.append(group.name)
        for solution in kriging.weights(targets, progress=domain.run.progress, **options):
            solutions.append(solution._replace(rows=group.rows[solution.rows]))

    keys = {"target": np.tile(np.arange(len(targets)) + 1, len(names))}
    if groups[0].name:
        keys["group"] = np.repeat(np.array(names, object), len(targets))
    rows = [solution.rows for solution in solutions]
    samples = sample_columns("point", domain.observations.layer.ids, domain.sample_points, rows)
    write_weights(domain.run, keys, solutions, samples)
