fitters$glm <- function(model) {
  formula <- as.formula(model$formula, env = globalenv())
  call <- if (model$family == "negative.binomial") bquote(MASS::glm.nb(.(formula), d, control = glm.control(1e-12, 100)))
          else bquote(glm(.(formula), .(as.name(model$family))(.(model$link)), d))
  fit <- eval(call, globalenv())
  # R stops a few digits short of the maximum, and takes its errors from the step before.
  for (round in 1:40) {
    call$start <- ifelse(is.na(coef(fit)), 0, coef(fit))
    fit <- eval(call, globalenv())
    if (round > 1 && all(abs(coef(fit) - call$start) < 1e-10 * sqrt(diag(vcov(fit))), na.rm = TRUE)) break
  }
  list(names = I(names(coef(fit))), coefficients = I(unname(coef(fit))), se = I(unname(sqrt(diag(vcov(fit))))),
       measures = c(nobs(fit), fit$deviance, fit$null.deviance, AIC(fit)), leverage = max(hatvalues(fit)), restarts = round,
       HC3 = quietly(I(unname(sqrt(diag(vcovHC(fit)))))))
}
