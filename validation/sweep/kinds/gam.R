fitters$gam <- function(model) {
  # mgcv cannot read a quoted name inside a smooth, so it gets the columns under plain names.
  plain <- setNames(lapply(d, function(column) if (is.numeric(column)) column else factor(column)), paste0("v", seq_along(d)))
  fit <- mgcv::gam(as.formula(model$plain, env = globalenv()), model$family, plain,
                   method = sub("GCV", "GCV.Cp", model$method))
  capped <- if (max(fit$sp) > 1e8) mgcv::gam(formula(fit), model$family, plain, sp = pmin(fit$sp, 1e8)) else fit
  list(unsteady = max(abs(fitted(capped) - fitted(fit))) / sd(fit$y), fitted = I(unname(fitted(fit))), score = unname(fit$gcv.ubre), sp = I(unname(fit$sp)),
       edf = I(sapply(fit$smooth, function(smooth) sum(fit$edf[smooth$first.para:smooth$last.para]))),
       rank = fit$rank, width = length(coef(fit)))
}
