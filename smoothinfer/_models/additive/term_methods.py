"""The methods that ask about an additive model's smooths."""

from typing import Any

import pandas as pd

from smoothinfer._inference import HypothesisTest, kernel_matrix
from smoothinfer._inference.lack_of_fit import lack_of_fit_test
from smoothinfer._models.additive.adequacy import as_least_squares, concurvity_table
from smoothinfer._models.additive.fit import AdditiveFit
from smoothinfer._results import as_variance
from smoothinfer._results.regression import FamilyMethods
from smoothinfer._typing import Array


class SmoothTermMethods(FamilyMethods):
    """Each table has one row for each smooth, under mgcv's label. A factor in ``by=`` gives a row for each level."""

    _fit: AdditiveFit

    @property
    def smooth_terms(self) -> pd.DataFrame:
        """Each smooth's ``edf``, and the test that it is zero: ``ref_df``, ``statistic`` and ``p_value``.

        The statistic is F, or a chi-square if the scale is known. A robust fit tests with its own covariance, and
        has no test of a random effect. R: ``summary(fit)$s.table``.

        If GCV chose the smoothing, ``p_value_mgcv`` is mgcv's p-value, which is too small in a small sample.
        ``p_value`` is then the larger of that and the p-value under the smoothing that REML chooses.
        """
        return self._fit.smooth_table.copy()

    def linearity_test(self) -> pd.DataFrame:
        """Test whether a straight line would do in place of each smooth. R has no equivalent in mgcv.

        It is the restricted likelihood-ratio test with the other smooths unpenalised, so it keeps its level however
        the smoothing was chosen. It assumes independent errors whose variances are as the model says.

        Returns
        -------
        DataFrame
            One row for each smooth, with ``null``, ``edf``, ``statistic``, ``p_value`` and ``is_exact``. The null is a
            plane for a surface, and no effect for a cyclic smooth or a random effect. The p-value is 1 if the data
            prefer no bend at all. It is exact for normal errors with the identity link, unless the other terms had to
            keep their penalties.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> bool(fit.linearity_test().loc["s(x)", "p_value"] < 0.001)
        True
        """
        return self._fit.linearity_table()

    def basis_test(self) -> pd.DataFrame:
        """Test whether each smooth's k is too small, against a larger basis. R: ``k.check(fit)`` has the same aim.

        Returns
        -------
        DataFrame
            Columns ``max_edf``, ``edf``, ``missed`` and ``p_value``. ``missed`` is the share of the residual variance
            that the larger basis would explain. The last two are NaN where the data allow no larger basis.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> bool(fit.update("y ~ s(x, k=3) + z").basis_test()["p_value"].iloc[0] < 0.001)
        True
        """
        return self._fit.basis_table()

    def concurvity(self) -> pd.DataFrame:
        """Give the share of each smooth that the rest of the model could reproduce. R: ``concurvity(fit)``.

        Returns
        -------
        DataFrame
            Shares from 0 to 1: ``worst`` for any curve of the basis, ``observed`` for the fitted curve, and
            ``estimate`` for the basis as a whole.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> bool(fit.concurvity().loc["s(x)", "worst"] < 0.2)
        True
        """
        return concurvity_table(self._fit.working)

    def lack_of_fit(self, variance: Any = None) -> HypothesisTest:
        """Compare the residual variance with one that does not rely on the model's form. R has no equivalent.

        It needs a Gaussian fit with the identity link. Smooths whose parameters the data chose count as unpenalised,
        so a small p-value points to a k that is too small, a missing interaction, or a given ``sp`` that is too large.

        Parameters
        ----------
        variance : "pure", float, str or DiffVarianceResults, optional
            Pure error from replicated rows, a known σ², or a difference-based estimate given by its method or its
            result. By default the design decides, and the result says which was used.

        Returns
        -------
        HypothesisTest
            The test.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> fit.lack_of_fit().pvalue > 0.05
        True
        """
        self._fit.require_linear("lack_of_fit() needs")
        self._fit.require_own_variances("lack_of_fit()")
        return lack_of_fit_test(as_least_squares(self._fit.working), as_variance(variance))

    def smoother_matrix(self) -> Array:
        """Give the matrix S for which ``S @ y`` is a Gaussian fit's values, without any offset. R has no equivalent.

        Returns
        -------
        ndarray
            A row and a column for each row used, up to about 15,000.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> bool(np.isclose(fit.smoother_matrix().trace(), fit.edf))
        True
        """
        self._fit.require_linear("smoother_matrix() needs")
        return kernel_matrix(self._fit.smoothing, self._fit.smoothing.locate(None)[0])
