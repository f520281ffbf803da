"""What `mse` says of itself: its commands, their arguments, and the configs that they can name."""

import argparse

_RUN_KEYS = """\
keys:
  operating_model=NAME|FILE.yaml   the fishery (npf_tiger)
  procedure=NAME|FILE.yaml         the management procedure (constant_effort)
  experiment=NAME|FILE.yaml        a named sweep
  replicates=N years=N seed=N      1000, 20 and 1 by default
  precision=float32                project in single precision
  device=gpu                       simulate on a GPU
  uncertainty=false                hold uncertain parameters at their medians
  steps=true observations=true     also keep each step's results, or all that was observed
  output=DIR overwrite=true        the default is a dated folder under outputs/ or multirun/
  keep=[catch,spawning_ratio]      store only these variables
  cluster=local cluster.workers=N  or cluster=slurm, pbs, sge or scheduler
  procedure.KEY=VALUE              any key that --cfg job shows

examples:
  mse run procedure=constant_effort procedure.effort=6000 output=effort
  mse run -m procedure=constant_effort,constant_tac,catch_rate_trigger
  mse run -m procedure=constant_tac 'procedure.tac=range(1500,3001,500)'
  mse run experiment=npf_tiger

A run that was cut short is finished by the same command, if it names its output.
"""

_IMPORT_KEYS = """\
keys:
  data=FILE|FOLDER                 Stock Synthesis, FLR, Lowestoft (SAM, XSA), ASAP or openMSE
  output=DIR overwrite=true        for operating_model.yaml, its tables, check.csv and notes.txt
  species=NAME                     which stock, where the file has several
  name=NAME                        what to call it
  recruitment=fitted|resampled     or beverton_holt, ricker or hockey_stick, to fit just that one;
                                   the default is the source's own curve, if it has one
  recruitment_years=1990-2020      the recruitments that are fitted or resampled
  fbar_ages=2-6                    the ages of the mean F
  draws=N seed=N                   for the uncertainty

examples:
  mse import data=example output=stock
  mse run operating_model=stock/operating_model.yaml procedure=ices/advice_rule

data=example is a small simulated FLStock. A history that is over 5% off the source's is refused.
"""

_STANDARDISE_KEYS = """\
keys:
  data=FILE                        a row for each trip or haul
  formula='catch ~ C(year) + ...'  with C(COLUMN), ns(COLUMN, df), bs(COLUMN, df), offset(...),
                                   poly(COLUMN, degree), harmonics(COLUMN, n, period), log(COLUMN)
  effort=COLUMN                    without it, each row is one unit of effort
  family=lognormal                 or gamma, tweedie, delta_lognormal or delta_gamma
  presence='C(year) + ...'         a delta model's terms for the chance of a catch
  tweedie_power=1.5                the default is to estimate it
  area_weights={north:3,south:1}   or a file of them, for a formula with C(year):C(area)
  fishing_power=[vessel,engine]    the columns that describe a vessel and its gear
  columns.year=HEADER              or columns.date, which gives year, month, week and day_of_year
  rows.species=NAME                read only these rows
  steps_per_year=12                for the catch and effort that mse fit will read
  output=DIR overwrite=true        for index.csv, the other tables and the plots

examples:
  mse standardise data=example formula='catch ~ C(year) + C(vessel)' effort=days output=cpue
  mse fit model=schaefer data=cpue

data=example is a simulated logbook. The command needs the logbooks extra.
"""

_JOIN_KEYS = """\
keys:
  data=FILE                        year, fleet, stock, catch (or landings and discards) and effort;
                                   it may also have metier, price, vessels and capacity
  output=DIR overwrite=true        for operating_model.yaml, its tables, check.csv and notes.txt
  last_year=YEAR                   where the stocks end in different years, leave out those after it
  tolerance=0.05                   how far the table's catch of a stock may exceed the stock's own
  draws=N seed=N                   for a history that is left to chance

example:
  mse join cod haddock/operating_model.yaml data=fleets.csv output=mixed

Each stock keeps its history and its draws. One that is over 5% off its own is refused.
"""

_FIT_KEYS = """\
keys:
  model=NAME|FILE.yaml             mse list shows the names
  data=FILE                        CSV, Excel or Parquet, with year, catch, and cpue or effort
  catch=FILE cpue=FILE se=FILE     JABBA's files; or data=FOLDER, with catch*.csv and so on
  trips=true steps_per_year=12     sum a logbook's trips; or data=FOLDER from mse standardise
  output=DIR overwrite=true        for estimates.csv, the diagnostics and operating_model.yaml
  columns.catch=HEADER             where a column has another name
  units.catch=kg                   where its header does not say
  method=ml|bayes                  maximum likelihood, or NUTS
  fixed.NAME=X start.NAME=X        for any parameter
  priors.NAME='lognormal(0.3,0.5)'
  species.KEY=VALUE                the biology that a model needs; --cfg job shows all keys
  species_names=[A,B]              which to fit, of a table that has several; the default is all
  fixed.A.NAME=X species.A.KEY=X   for one of them; so too start and priors

examples:
  mse fit model=schaefer data=example output=fitted
  mse run -m operating_model=fitted/operating_model.yaml procedure=constant_tac,two_over_three

data=example is a small simulated data set. A fit that does not converge exits with 1.
"""

_TUNE_KEYS = """\
keys:
  procedure.KEY='interval(LOW,HIGH)'  a parameter to tune; give one or more
  procedure.KEY='int(interval(1,5))'  one that is a whole number
  maximise=STATISTIC                  npv by default; or minimise=
  species=NAME period=NAME            of that statistic
  report.objectives.NAME.at_most=X    the constraints: risk_3 at most 0.1 by default
  operating_model=A,B                 a set, with report.weights={A:2,B:1}
  in_every_model=true                 hold the constraints in each, and not in the mean
  frontier=[0.02,0.05,0.2]            tune again with these bounds on the first constraint
  method=auto|gradient|search|evolution|stepwise trials=N
  output=DIR overwrite=true           for procedure.yaml and the tables
  and the keys of mse run

example:
  mse tune procedure=constant_effort 'procedure.effort=interval(2000,12000)' output=tuned

If the constraints cannot be met it writes no procedure, and exits with 1.
"""

_ADVISE_KEYS = """\
keys:
  data=FILE                        catches, efforts and indices up to now
  results=DIR                      the evaluation: its fishery, its procedure and its ranges
  operating_model= procedure=      in place of those, or with results of several jobs
  procedure=ices/rfb               alone, on a table of year, catch, index and advice
  discard_rate=SHARE               with it, for the landings that go with the advice
  year=YEAR                        the default is the one after the data
  season=FILE                      this season's logbook so far, for closures and revised TACs
  through=STEP                     its last finished step; alone, the season is the last in data
  lengths=FILE                     for a procedure that reads lengths
  columns.NAME= units.NAME= sheet= as in mse fit
  output=DIR overwrite=true        to keep advice.csv and inputs.csv

examples:
  mse advise results=evaluation data=logbooks.csv
  mse advise results=evaluation data=logbooks.csv season=this_year.csv
  mse advise procedure=ices/rfb data=stock.csv lengths=lengths.csv procedure.reference_length=344

It exits with 1 if the procedure gives no usable advice.
"""

_POINTS_KEYS = """\
keys:
  operating_model=NAME|FILE.yaml   the fishery (npf_tiger)
  replicates=N seed=N              the parameter draws behind the 5% and 95% points
  output=DIR overwrite=true        for reference_points.csv and the other tables
  stochastic=true                  also F_MSY, its range and F_p.05 from long runs, with:
  statistics.blim=SSB              the limit for F_p.05 (else statistics.limit x S_MSY)
  b_trigger=SSB                    also F_p.05 under ICES's advice rule
  f_cv=X f_phi=X                   the error in F (0.212 and 0.423)
  f_max=F f_steps=N years=N        the grid (3 F_MSY, in 30 steps) and the runs (200)
  species=NAME                     where the fishery has several

examples:
  mse reference-points operating_model.economics.days_per_vessel=135
  mse reference-points operating_model=finfish stochastic=true replicates=200
"""

_REPLAY_KEYS = """\
keys:
  operating_model=NAME|FILE.yaml   the fishery (npf_tiger)
  operating_model.counterfactual.effort=E or effort_factor=X, by year and fleet
  replicates=N seed=N              the histories that are averaged
  output=DIR overwrite=true        for replay.csv

examples:
  mse replay operating_model=npf_annual
  mse replay '+operating_model.counterfactual.effort_factor={2000-2006: 0.5}'
"""

_COMPARE_KEYS = """\
keys:
  output=DIR overwrite=true        for report.html and statistics.csv
  report.objectives.NAME.at_most=X or at_least; NAME is a statistic
  report.weights={MODEL:W}         for the operating models
  statistics.KEY=VALUE             as in mse run
  config=FILE.yaml                 a file with report and statistics sections
  finished_only=true               leave out unfinished and failed jobs

example:
  mse compare first second report.objectives.risk_3.at_most=0.05 output=for_the_committee
"""

_EXPORT_KEYS = """\
keys:
  output=DIR                       a table for each set of dimensions, or results.nc
  output=FILE.csv|.parquet|.nc     one file
  format=csv|parquet|netcdf        for a folder (csv)
  replicate=N                      its data, as mse advise reads them; needs observations=true
  format=lowestoft                 with replicate, its data at age as SAM's files
  variables=[catch,history_*]      the default is all
  finished_only=true               leave out unfinished and failed jobs
  overwrite=true

example:
  mse export my_sweep format=parquet output=for_colleagues
"""

COMMANDS = {
    "run": ("simulate procedures on a fishery and compare them", _RUN_KEYS),
    "import": ("turn another program's assessment into a fishery", _IMPORT_KEYS),
    "standardise": ("turn a logbook into an index, and find the fishing power", _STANDARDISE_KEYS),
    "fit": ("turn catch and effort data into a fishery", _FIT_KEYS),
    "join": ("put fitted or imported stocks under shared fleets", _JOIN_KEYS),
    "tune": ("find a procedure's best parameters under constraints", _TUNE_KEYS),
    "advise": ("apply a procedure to real data, for limits and closures", _ADVISE_KEYS),
    "reference-points": ("find MSY and MEY, and the equilibrium curves", _POINTS_KEYS),
    "replay": ("run the history again under other effort", _REPLAY_KEYS),
    "compare": ("judge runs and sweeps together, and write a report", _COMPARE_KEYS),
    "export": ("write results as NetCDF, CSV or Parquet", _EXPORT_KEYS),
    "list": ("show the fisheries, procedures and experiments", ""),
}

_HEADINGS = {
    "operating_model": "Fisheries",
    "procedure": "Procedures",
    "experiment": "Experiments",
    "cluster": "Clusters",
    "fit": "Models for mse fit",
}


def overview() -> str:
    commands = "".join(f"  {name:18}{summary}\n" for name, (summary, _) in COMMANDS.items())
    return (
        "usage: mse COMMAND [key=value ...]\n\n"
        "Management strategy evaluation for fisheries.\n\n"
        f"commands:\n{commands}\n"
        "`mse COMMAND --help` says more. Set MSE_TRACEBACK=1 to see where an error arose."
    )


def parser_of(command: str) -> argparse.ArgumentParser:
    summary, keys = COMMANDS[command]
    parser = argparse.ArgumentParser(
        f"mse {command}",
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=keys,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    if command in ("compare", "export"):
        add("overrides", nargs="*", metavar="DIR|key=value", help="runs or sweeps")
        return parser
    add("--config-dir", "-cd", metavar="DIR", help="a folder of your own configs")
    if command in ("run", "tune", "reference-points", "replay"):
        add("--config-name", "-cn", metavar="NAME", help="a primary config, with a defaults list")
        add("--config-path", "-cp", metavar="DIR", help="the folder of that config and its groups")
    if command != "list":
        what = "FISHERY|key=value" if command == "join" else "key=value"
        add("overrides", nargs="*", metavar=what, help="in Hydra's grammar")
        shown = ["job", "script"] if command == "run" else ["job"]
        add("--cfg", "-c", choices=shown, help="print the config or a queue's script, and stop")
        add("--resolve", action="store_true", help=argparse.SUPPRESS)
    if command == "run":
        add("-m", "--multirun", action="store_true", help="sweep over lists of values")
    return parser


def print_list(config_dir: str | None) -> None:
    from mse.cli.terminal import heading, say
    from mse.config.library import KEYS, Library, first_comment

    library = Library(config_dir)
    for group, title in _HEADINGS.items():
        heading(f"{title} ({KEYS.get(group, group)}=NAME)")
        files = library.files(group)
        width = max(map(len, files))
        say(*(f"  {name:{width}}  {first_comment(files[name])}".rstrip() for name in sorted(files)))
        print()
