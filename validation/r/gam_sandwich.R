# mgcv's sandwich and Cook's distances, at fixed smoothing parameters.
source("r/common.R")
suppressMessages(library(mgcv))

case <- function(data, formula, family, sp) {
  fit <- gam(as.formula(formula), family = family, data = read_data(data), sp = sp, control = list(epsilon = 1e-12))
  covariance <- vcov(fit, sandwich = TRUE)
  X <- model.matrix(fit)[1:5, ]
  list(
    data = data, formula = formula, family = family, sp = I(sp),
    errors = I(unname(sqrt(diag(covariance)))[seq_len(fit$nsdf)]),
    band_errors = unname(sqrt(rowSums(X %*% covariance * X))), cooks_d = unname(cooks.distance(fit))
  )
}

save_cases("gam_sandwich", list(
  gaussian = case("prestige", "prestige ~ s(income, bs = 'cr') + women", "gaussian", 20),
  binomial = case("birthwt", "low ~ s(lwt, bs = 'cr') + smoke", "binomial", 50),
  poisson = case("mtcars", "carb ~ s(hp, bs = 'cr', k = 5) + am", "poisson", 2),
  Gamma = case("prestige", "income ~ s(education, bs = 'cr') + women", "Gamma", 1e10)
), "mgcv")
