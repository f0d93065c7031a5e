fitters$two_part <- function(model) {
  control <- getExportedValue("pscl", paste0(model$fitter, ".control"))
  fit_with <- function(...) {
    settings <- list(reltol = 1e-15, ...)
    if (model$fitter == "hurdle") settings$separate <- FALSE
    arguments <- list(as.formula(model$formula, env = globalenv()), quote(d), dist = model$dist, control = do.call(control, settings))
    do.call(getExportedValue("pscl", model$fitter), arguments, envir = globalenv())
  }
  # optim stops short, and its numerical Hessian is poor, unless it is told each parameter's scale.
  fit <- suppressWarnings(fit_with(maxit = 200))
  for (round in 1:3) {
    scales <- c(1 / apply(model.matrix(fit, "count"), 2, function(x) max(abs(x))),
                1 / apply(model.matrix(fit, "zero"), 2, function(x) max(abs(x))), if (model$dist == "negbin") 1)
    if (model$fitter == "hurdle" && model$dist == "negbin") scales <- append(head(scales, -1), 1, length(fit$coefficients$count))
    start <- c(fit$coefficients, if (model$dist == "negbin") list(theta = fit$theta))
    fit <- if (round < 3) suppressWarnings(fit_with(start = start, parscale = scales, maxit = 200)) else fit_with(start = start, parscale = scales, ndeps = 1e-4 * scales)
  }
  errors <- sqrt(diag(vcov(fit)))
  stopifnot(is.finite(errors))
  list(names = I(names(coef(fit))), coefficients = I(unname(coef(fit))), se = I(unname(errors)), log_lik = c(logLik(fit)))
}
