fitters$loess_surface <- function(model) {
  rows <- model.frame(as.formula(model$formula), d)
  fit_to <- function(x) loess(rows[[1]] ~ x, span = model$span, degree = model$degree, family = model$family)
  fit <- fit_to(as.matrix(rows[-1]))
  list(fitted = I(unname(fitted(fit))), edf = fit$trace.hat,
       unsteady = max(abs(fitted(fit_to(3 * as.matrix(rows[-1]))) - fitted(fit))) / sd(rows[[1]]))
}
