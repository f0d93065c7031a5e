fitters$ordinal <- function(model) {
  fit_with <- function(...) {
    arguments <- list(as.formula(model$formula, env = globalenv()), d, method = model$method, ...)
    do.call(MASS::polr, arguments, envir = globalenv())
  }
  # optim stops short, and its numerical Hessian is poor, unless it is told each parameter's scale.
  d <- d[complete.cases(d[all.vars(as.formula(model$formula))]), ]  # polr would keep a level that only dropped rows have
  fit <- fit_with()
  scales <- c(1 / apply(model.matrix(fit)[, -1, drop = FALSE], 2, function(x) max(abs(x))), rep(1, length(fit$zeta)))
  for (round in 1:3) {
    control <- list(reltol = 1e-15, maxit = 10000, parscale = scales, ndeps = 1e-4 * scales)
    fit <- fit_with(start = c(coef(fit), fit$zeta), Hess = TRUE, control = control)
  }
  # vcov() gives errors near zero if a predictor is large. The Hessian is for the first threshold and the gaps' logs.
  own <- length(coef(fit)) + seq_along(fit$zeta)
  turn <- diag(max(own))
  turn[own, own] <- outer(own, own, ">=") %*% diag(c(1, diff(fit$zeta)))
  errors <- setNames(sqrt(diag(turn %*% solve(fit$Hessian, tol = 0) %*% t(turn))), rownames(fit$Hessian))
  stopifnot(is.finite(errors))
  list(names = I(names(errors)), coefficients = I(unname(c(coef(fit), fit$zeta))), se = I(unname(errors)),
       log_lik = c(logLik(fit)))
}
