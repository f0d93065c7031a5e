"""A linear model of a Dask DataFrame. It has no rows in memory, so it offers only what is right without them."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

import smoothinfer
from smoothinfer._checks import check_flag, check_integer, check_rng, check_unused, listing
from smoothinfer._core import Call, Sandwich, Smoothing, warn_of_perfect
from smoothinfer._display import Summary, quantile_lines
from smoothinfer._formula import KeptContrasts, inheriting, is_partitioned, updated_formula
from smoothinfer._inference import HypothesisTest, warn_of_sandwich
from smoothinfer._models.linear.fit import LinearFit
from smoothinfer._models.linear.results import LinearResults
from smoothinfer._models.linear.summary import linear_summary
from smoothinfer._partitions import OnPartitions, PartitionedTable, Partitions, ReducedWorking, summed_sandwich
from smoothinfer._results import absent_counts
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, NotOfferedError, OptionError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IN_MEMORY = (
    "It needs all the rows in one place. Call it on fit.sample(), or fit data.compute() if that fits in memory."
)
_SAVED = "A saved fit does not hold its Dask DataFrame. Give the table again with fit.update(data=data)."
_ON_PARTITIONS = """
    HC0_se HC1_se HC2_se HC3_se aic aliased band bic bse condition_number conf_int cov_HC0 cov_HC1 cov_HC2 cov_HC3
    cov_kwds cov_params cov_type delta_method df_model df_resid edf eigenvals ess f_pvalue f_test formula fvalue
    get_prediction glance info_criteria k_constant llf load mse_model mse_resid mse_total nobs normalized_cov_params
    params pvalues r_comparison rsquared rsquared_adj save scale ssr steps summary t_test t_test_pairwise tidy tvalues
    use_t vif wald_test wald_test_terms get_robustcov_results
""".split()  # noqa: SIM905


class PartitionedFit(OnPartitions, LinearFit, kind="partitions.fit"):
    """A pickle keeps all that has been summed, and not the graph of the table, which only one Dask can read."""

    working: ReducedWorking

    def __init__(
        self, call: Call, working: ReducedWorking, sandwich: Sandwich | None = None, quartiles: Any = None
    ) -> None:
        super().__init__(call, working, sandwich)
        self.known: dict[str, Any] = {"quartiles": quartiles}  # shared with the fit's robust forms

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"quartiles": self.quartiles}

    @property
    def smoothing(self) -> Smoothing:
        raise OptionError(f"A fit to a Dask DataFrame cannot be compared with a smoother. {_IN_MEMORY}")

    @property
    def n_dropped(self) -> int:
        return self.working.counts["missing"]

    @property
    def partitions(self) -> Partitions:
        if "partitions" not in self.known:
            raise DataError(_SAVED)
        return self.known["partitions"]

    @property
    def quartiles(self) -> Array:
        if self.known["quartiles"] is None:
            self.known["quartiles"] = self.partitions.quartiles()
        return self.known["quartiles"]


def _refusal(name: str) -> property:
    def refuse(self: Any) -> None:
        raise NotOfferedError(f"A fit to a Dask DataFrame does not offer {name}. {_IN_MEMORY}")

    return property(refuse, doc=f"Not offered. {_IN_MEMORY}")


class PartitionedResults(LinearResults, kind="partitions.results"):
    """The result of `lm` on a Dask DataFrame. A value for each row is a lazy Dask series."""

    _fit: PartitionedFit
    _refused: ClassVar = {}

    def _summary(self) -> Summary:
        working = self._fit.working
        title = "Weighted Residuals:" if working.has_unequal_weights else "Residuals:"
        absent = absent_counts(working.counts["missing"], working.counts["idle"])
        return linear_summary(self._fit, [title, *quantile_lines(self._fit.quartiles)], absent)

    @property
    def _plain(self) -> NoReturn:
        raise NotOfferedError(f"statsmodels' tools cannot take a fit to a Dask DataFrame. {_IN_MEMORY}")

    @property
    def passes(self) -> int:
        """How often the table has been read for this fit and its robust forms, apart from lazy series."""
        return self._fit.partitions.table.passes

    @property
    def resid(self) -> Any:
        """The response less the fitted values, unweighted."""
        return self._fit.partitions.series("resid")

    @property
    def fittedvalues(self) -> Any:
        """The fitted values, with any offset."""
        return self._fit.partitions.series("fitted")

    @property
    def wresid(self) -> Any:
        """The weighted residuals, without rows of zero weight."""
        return self._fit.partitions.series("white_resid")

    @property
    def resid_pearson(self) -> Any:
        """The weighted residuals over their standard error, without rows of zero weight."""
        return self._fit.partitions.series("white_resid", self.scale**0.5)

    @property
    def hat_diag(self) -> Any:
        """The leverages, without rows of zero weight."""
        return self._fit.partitions.series("hat")

    @property
    def edf(self) -> float:
        """The number of estimated coefficients."""
        return float(self._fit.working.information.rank)

    @property
    def uncentered_tss(self) -> float:
        """The sum of squares of the weighted response, less any offset."""
        return self.ssr + float((self._fit.working.effects**2).sum())

    @property
    def centered_tss(self) -> float:
        """The residual sum of squares of a model with only an intercept and any offset."""
        target, ones = self._fit.working.triangle[:, -2:].T
        return float(((target - ones * (ones @ target) / (ones @ ones)) ** 2).sum())

    def _at(self, new: Any, transform: bool, exog: Any = None) -> Any:
        if new is None and exog is None:
            raise DataError("Give the new rows as a pandas table. For the rows used, take fittedvalues.")
        return super()._at(new, transform, exog)

    def predict(self, new: Any = None, transform: bool = True, *, exog: Any = None) -> Any:
        """Predict the mean response. For a Dask DataFrame, or for the rows used, the series is lazy."""
        if new is None and exog is None:
            return self.fittedvalues
        if not is_partitioned(new):
            return super().predict(new, transform, exog=exog)
        check_unused("with a Dask DataFrame", exog=exog, transform=None if transform else transform)
        return Partitions.predictions(self._fit.working, new)

    def robust(self, kind: str = "HC3", **options: Any) -> Self:
        """Return the same fit with HC or cluster errors, after one more pass. The arguments are those of any fit."""
        if unknown := options.keys() - (defaults := LinearResults.robust.__kwdefaults__ or {}).keys():
            raise OptionError(f"robust has no option {listing(unknown)}. It takes {listing(defaults, 12)}.")
        sandwich = summed_sandwich(self._fit.partitions, kind, **defaults | options)
        arguments = {"kind": kind} | {name: value for name, value in options.items() if value is not None}
        fit = self._fit.with_sandwich(sandwich, arguments)
        warn_of_sandwich(fit.estimates)
        return type(self)(fit)

    def ncv_test(self, formula: str | None = None, *, studentize: bool = False) -> HypothesisTest:
        """Test for non-constant variance by the score test, on all the rows."""
        self._fit.working.with_residuals("a score test")
        return self._fit.partitions.score_tests(formula)(check_flag("studentize", studentize))

    def update(self, formula: str | None = None, data: Any = None, *, model: str | None = None, **options: Any) -> Any:
        """Fit the model again with some changes, to the same table or to another of either kind."""
        if model not in (None, "lm"):
            raise OptionError(f"Only si.lm fits partitions. For si.{model}, update fit.sample().")
        call = self._fit.call
        if unknown := options.keys() - call.defaults.keys():
            raise OptionError(f"si.lm has no option {listing(unknown)}. It takes {listing(call.defaults)}.")
        kept = {k: KeptContrasts(v) if isinstance(v, dict) else v for k, v in call.options.items()}
        with inheriting(call.frame.memory.recall_all()):
            changed = call.frame.formula if formula is None else updated_formula(call.frame, formula)
            result = smoothinfer.lm(
                changed, self._fit.partitions.table.data if data is None else data, **kept | options
            )
            return result.robust(**call.robust) if call.robust else result

    def sample(self, size: int = 20_000, *, rng: Any = 0) -> LinearResults:
        """Fit the same model in memory, to a simple random sample of the table's rows.

        Parameters
        ----------
        size : int
            The number of rows to draw, before any are left out by the subset or for missing values.
        rng : int or Generator
            The seed.

        Returns
        -------
        LinearResults
            An ordinary fit, with every plot and diagnostic.
        """
        seed = int(check_rng(rng).integers(2**62))
        return self.update(data=self._fit.partitions.sample(check_integer("size", size, 1), seed))

    @cached_property
    def _sampled(self) -> LinearResults:
        return self.sample()

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> "Figure":
        """Draw a plot of the fit to `sample`, under a title that says so."""
        figure = self._sampled.plot(kind, ax=ax, **options)
        figure.suptitle(f"Fitted to a random sample: {self._sampled.nobs:,} of {self.nobs:,} rows", fontsize="medium")
        return figure


for _name in {name for name in dir(LinearResults) if name[0] != "_"} - {*_ON_PARTITIONS, *vars(PartitionedResults)}:
    setattr(PartitionedResults, _name, _refusal(_name))


def partitioned_lm(function: Any, arguments: dict[str, Any]) -> LinearResults:
    table, options = PartitionedTable(arguments["data"]), {k: arguments[k] for k in ("weights", "subset", "offset")}
    recipe, working = ReducedWorking.of(table, arguments["formula"], options, arguments["contrasts"])
    if not working.df_resid or working.is_perfect:
        warn_of_perfect(working.nobs)
    fit = PartitionedFit(Call.of(function, working.design, arguments), working)
    fit.known["partitions"] = Partitions(table, recipe, working)
    return PartitionedResults(fit)
