# pscl's zero-inflated and hurdle models, converged tightly, with sandwich's covariances and emmeans' means.
source("r/common.R")
suppressMessages({library(pscl); library(sandwich); library(emmeans)})

d <- read_data("biochemists")
d$w <- rep_len(c(1, 2, 0, 3, 1), nrow(d))
d$lab <- rep_len(1:41, nrow(d))
d$phd[c(3, 500)] <- NA

models <- list(
  both = list(formula = "art ~ fem + kid5 + ment"),
  constant = list(formula = "art ~ fem * mar + ment | 1", only = c("poisson", "geometric")),
  missing = list(formula = "art ~ fem + ment | phd + ment", link = "probit"),
  weights = list(formula = "art ~ kid5 + ment | ment", weights = "w", link = "cloglog"),
  offsets = list(formula = "art ~ fem + offset(log(ment + 1) / 4) | kid5 + offset(-ment / 9)", offset = "kid5 / 7"),
  shared_offset = list(formula = "art ~ mar + offset(ment / 99)", link = "cauchit", only = "poisson")
)
dists <- c(poisson = "poisson", negative.binomial = "negbin", geometric = "geometric")

one_case <- function(name, fitter, family) {
  model <- models[[name]]
  rows <- if (is.null(model$weights)) d else d[d$w > 0, ]  # sandwich would count a row of zero weight
  call <- call(fitter, as.formula(model$formula), quote(rows), dist = dists[[family]], link = c(model$link, "logit")[1])
  for (option in c("weights", "offset")) if (!is.null(model[[option]])) call[[option]] <- str2lang(model[[option]])
  default <- eval(call)
  if (fitter == "hurdle") call$separate <- FALSE
  call$reltol <- 1e-16
  call$ndeps <- rep(1e-5, length(coef(default)) + (family == "negative.binomial"))
  call$start <- c(default$coefficients, if (family == "negative.binomial") list(theta = default$theta))
  fit <- eval(call)
  if (fitter == "zeroinfl" && family == "negative.binomial" && !is.null(model$weights)) {
    # With weights this search stops short of the maximum, which it does find when each case has a row.
    call$weights <- NULL
    call[[3]] <- quote(rows[rep(seq_len(nrow(rows)), rows$w), ])
    long <- eval(call)
    return(c(model, list(fitter = fitter, family = family, short_log_lik = c(logLik(fit)), log_lik = c(logLik(long)),
                         coefficients = unname(coef(long)), covariance = unname(vcov(long)))))
  }
  lab <- rows[rownames(fit$model), "lab"]
  first <- function(values) unname(if (is.matrix(values)) values[1:4, 1:5] else values[1:4])
  case <- c(model[names(model) != "only"], list(
    fitter = fitter, family = family, names = names(coef(fit)), coefficients = unname(coef(fit)),
    default = unname(coef(default)), covariance = unname(vcov(fit)), log_lik = c(logLik(fit)), aic = AIC(fit),
    bic = BIC(fit), df_residual = fit$df.residual, pearson = first(residuals(fit)),
    HC0 = unname(sqrt(diag(sandwich(fit)))), cluster = unname(sqrt(diag(vcovCL(fit, cluster = lab)))),
    predictions = lapply(c(mean = "response", count = "count", zero = "zero", prob = "prob"),
                         function(type) first(predict(fit, type = type)))
  ))
  if (family == "negative.binomial") case[c("theta", "se_log_theta")] <- list(unname(fit$theta), unname(fit$SE.logtheta))
  if (name == "both") {
    case$means <- as.list(as.data.frame(emmeans(fit, ~ fem, data = rows))[c("emmean", "SE")])
    call$start <- call$ndeps <- NULL
    call[[2]] <- art ~ fem + kid5 + ment | fem + ment
    case$ratio_without_zero_kid5 <- 2 * c(logLik(fit) - logLik(eval(call)))
  }
  case
}

grid <- expand.grid(name = names(models), fitter = c("zeroinfl", "hurdle"), family = names(dists), stringsAsFactors = FALSE)
is_due <- mapply(function(name, family) {
  family %in% if (is.null(models[[name]]$only)) names(dists)[1:2] else models[[name]]$only
}, grid$name, grid$family)
grid <- grid[is_due & !(grid$fitter == "zeroinfl" & grid$family == "geometric"), ]  # that one has no extra zeros
cases <- setNames(Map(one_case, grid$name, grid$fitter, grid$family), paste(grid$fitter, grid$family, grid$name))
save_cases("two_part", cases, c("pscl", "sandwich", "emmeans"))
