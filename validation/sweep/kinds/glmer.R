suppressWarnings(loadNamespace("glmmTMB"))  # it warns of the version of TMB that it was built with

fitters$glmer <- function(model) {
  formula <- as.formula(model$formula, env = globalenv())
  # R's searches and errors need a standardised predictor, so it gets one, and its results are turned back.
  name <- all.vars(formula[[3]])[1]
  centre <- mean(d[[name]], na.rm = TRUE)
  spread <- sd(d[[name]], na.rm = TRUE)
  d[[name]] <- (d[[name]] - centre) / spread
  back <- rbind(c(1, -centre / spread), c(0, 1 / spread))
  if (model$oracle == "lme4") {
    control <- lme4::glmerControl("bobyqa", tolPwrss = 1e-12, optCtrl = list(rhoend = 1e-9), check.scaleX = "ignore",
                                  check.conv.singular = "ignore")
    fit <- suppressMessages(lme4::glmer(formula, d, get(model$family)(model$link), control = control, nAGQ = model$n_agq))
    estimates <- lme4::fixef(fit)
    covariance <- as.matrix(vcov(fit))
  } else {
    family <- if (model$family == "negative.binomial") glmmTMB::nbinom2 else get(model$family)
    fit <- glmmTMB::glmmTMB(formula, d, family(model$link))
    estimates <- glmmTMB::fixef(fit)$cond
    covariance <- vcov(fit)$cond
  }
  stopifnot(is.finite(c(estimates, covariance, logLik(fit))))
  list(names = I(names(estimates)), coefficients = I(c(back %*% estimates)), log_lik = c(logLik(fit)),
       se = I(sqrt(diag(back %*% covariance %*% t(back)))))
}
