"""``lsbayes sensitivity``."""

from argparse import Namespace
from functools import partial

from lsbayes.cli import asking, inputs, running, sections, spelling
from lsbayes.cli.output import Folder, csv, png
from lsbayes.cli.parser import MEASURING, READING
from lsbayes.design.design import Design
from lsbayes.diagnostics.power_scaling import FEWEST_DRAWS
from lsbayes.errors import InputError, held, report
from lsbayes.loading import load
from lsbayes.results.average import Averaged
from lsbayes.series import as_record


def sensitivity(options: Namespace) -> int:
    """Scale the priors of one fit, and set any variants against it."""
    from lsbayes.workflow.study import sensitivity_study

    if options.rivals:
        options.sampler = options.sampler_given or "auto"
    fitted, sampler, refits = None, running.sampler(options), options.vary or options.rivals
    if options.scheduler is not None and not refits:
        raise InputError("--scheduler runs the fits of --vary or --rivals, and none was given.")
    if inputs.is_saved_fit(options.file):
        for name in (
            "auto",
            "omit",
            "covariate",
            *spelling.PARTS,
            *READING,
            *MEASURING,
            *inputs.CHOOSING,
        ):
            if getattr(options, name) is not None:
                flag = f"--{name}".replace("_", "-")
                raise InputError(f"A saved fit has its own data and model, so drop {flag}.")
        fitted = load(inputs.saved_fit(options.file))
        if isinstance(fitted, Averaged):
            raise InputError("This is an average. Give one model's fit, such as fit.nc beside it.")
        whole = getattr(fitted, "parent", None) or fitted
        model, record = whole.panel or whole.model, whole.record
    else:
        model, y = running.model_and_series(options)
        record = as_record(y)
        if options.draws * options.chains < FEWEST_DRAWS:
            raise InputError(f"Power-scaling needs at least {FEWEST_DRAWS} draws. Raise --draws.")
    with held():
        design = Design.of(model, record)
    models, finding = {"reference": model}, asking.finding(design, options)
    if options.rivals:
        models |= dict(list(model.rivals(record).items())[1:])
    for text in options.vary:
        models |= spelling.variants(model, text)
    names = r"(sensitivity|variants|finding)\.(csv|png)"
    if refits or fitted is None:  # not as fit.nc, which may be that of `fit` and its report
        names += r"|reference\.nc|variant\d+\.nc"
    saved_as = {label: f"variant{at}.nc" for at, label in enumerate(models)}
    saved_as["reference"] = "reference.nc"
    signs = ["sensitivity.png", "variants.png", "finding.png", *saved_as.values()]
    folder = Folder(options.out, names, signs, [options.file])

    status = 0
    if refits:
        with running.cluster(options) as where:
            running.progress(options, f"fitting {len(models)} models{running.COMPILING}")
            study = sensitivity_study(
                record,
                models,
                prob=options.prob,
                on_fit=lambda label, variant: folder.keep(saved_as[label], variant),
                **sampler,
                **where,
            )
        tables = {"variants": study} if options.vary else {}
        tables |= {"finding": study.finding(finding)} if finding else {}
        for name, table in tables.items():
            folder.fill({f"{name}.csv": csv(table), f"{name}.png": png(table.plot())})
            shown = table.shown().drop(columns="error", errors="ignore")
            running.show(name.title(), shown, options.warnings, table.attrs["notes"])
        fitted, status = fitted or study.fits.get("reference"), int(len(study.fits) < len(models))
    elif fitted is None:
        running.progress(options, f"fitting {model!r}{running.COMPILING}")
        report(design.problems)
        sample = partial(model.fit, record, **sampler, cores=options.workers)
        fitted = running.saved(sample, folder, "reference.nc", options)
    if fitted is not None and not (refits and fitted.panel and not fitted.panel.pooling):
        table = fitted.sensitivity(options.prob, fitted.seed)
        folder.fill({"sensitivity.csv": csv(table), "sensitivity.png": png(table.plot())})
        worst = sections.most_sensitive(table)
        running.show(
            "Power-scaling, where each is largest", worst, options.warnings, table.attrs["notes"]
        )
    running.wrote(folder)
    return status
