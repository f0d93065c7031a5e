fitters$mixed <- function(model) {
  formula <- as.formula(model$formula, env = globalenv())
  if (is.null(model$random)) {
    control <- lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10), check.scaleX = "ignore",
                                 check.conv.singular = "ignore", calc.derivs = FALSE)
    fit <- suppressMessages(lme4::lmer(formula, d, control = control))
  } else {
    fit <- nlme::lme(formula, d, random = as.formula(model$random), correlation = nlme::corAR1(), na.action = na.omit)
  }
  estimates <- lme4::fixef(fit)
  stopifnot(is.finite(estimates))
  list(names = I(names(estimates)), coefficients = I(unname(estimates)), log_lik = c(logLik(fit)),
       se = I(unname(sqrt(diag(as.matrix(vcov(fit)))))))
}
