# The public interface. Each name is imported from here on first use.
from .analyses.advise import advise as advise
from .analyses.bound import bound as bound
from .analyses.calibrate import calibrate as calibrate
from .analyses.compare import compare as compare
from .analyses.derive import derive as derive
from .analyses.export import export as export
from .analyses.front import front as front
from .analyses.holdout import holdout as holdout
from .analyses.init import init_study as init_study
from .analyses.outlook import outlook as outlook
from .analyses.register import register_policy as register_policy
from .analyses.simulate import simulate as simulate
from .analyses.storage_yield import storage_yield as storage_yield
from .analyses.stress import stress as stress
from .analyses.verify import verify as verify
from .backends.period_solver import solve_period as solve_period
from .calibration.fit import Interrupted as Interrupted
from .calibration.least_shortage import least_max_shortage as least_max_shortage
from .ensembles.ensemble import generate as generate, load_ensemble as load_ensemble
from .errors import (
    AohrError as AohrError,
    ClusterError as ClusterError,
    InputError as InputError,
    InputWarning as InputWarning,
    LimitsError as LimitsError,
    SolverError as SolverError,
)
from .formulations.aohr import PeriodBlock as PeriodBlock
from .formulations.horizon import HorizonBlock as HorizonBlock
from .formulations.mpc import MpcBlock as MpcBlock
from .formulations.reservoir import ReservoirBlock as ReservoirBlock
from .formulations.shiau import ShiauBlock as ShiauBlock
from .formulations.taghian import TaghianBlock as TaghianBlock
from .report.files import figures as figures, save as save
from .rules import Rule as Rule
from .rules.files import load_rule as load_rule, make_rule as make_rule, save_rule as save_rule
from .study.load import load_study as load_study, make_study as make_study
from .study.model import Study as Study
from .support.parallel.workers import Workers as Workers
from .support.settings import load_settings as load_settings
from .version import __version__ as __version__
