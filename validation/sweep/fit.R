# Fit the sweep's models to one folder of tables. A quantity for which R warns or fails is left out.

source("r/common.R")
suppressMessages({library(car); library(sandwich); library(splines)})

quietly <- function(expression) tryCatch(expression, warning = function(w) NULL, error = function(e) NULL)

linear <- function(model) {
  call <- bquote(lm(.(as.formula(model$formula, env = globalenv())), d))
  if (!is.null(model$weights)) call$weights <- str2lang(model$weights)
  fit <- eval(call, globalenv())
  about <- summary(fit)
  list(names = I(names(coef(fit))), coefficients = I(unname(coef(fit))), se = I(unname(sqrt(diag(vcov(fit))))),
       measures = c(nobs(fit), about$sigma, about$r.squared, AIC(fit)), leverage = max(hatvalues(fit)),
       HC3 = quietly(I(unname(sqrt(diag(vcovHC(fit)))))), `Score test` = quietly(ncvTest(fit)$ChiSquare))
}

smooth <- function(model) {
  rows <- model.frame(as.formula(model$formula), d)
  x <- rows[[2]]
  y <- rows[[1]]
  if (model$kind == "loess") return(list(fitted = unname(fitted(loess(y ~ x)))))
  fit <- if (model$kind == "gcv") smooth.spline(x, y) else smooth.spline(x, y, df = 5)
  list(fitted = predict(fit, x)$y, df = fit$df, lam = fit$lambda)
}

fitters <- list(lm = linear, spline = smooth, gcv = smooth, loess = smooth)
for (file in list.files("sweep/kinds", "[.]R$", full.names = TRUE)) source(file)

for (job in list.files(Sys.getenv("REFERENCE_FOLDER"), "[.]job$", full.names = TRUE)) {
  given <- jsonlite::fromJSON(job, simplifyDataFrame = FALSE)
  d <- read.csv(sub("job$", "csv", job), check.names = FALSE, colClasses = given$classes, na.strings = "<missing>")
  fits <- lapply(given$models, function(model) quietly(fitters[[model$kind]](model)))
  save_cases(sub("[.]job$", "", basename(job)), fits)
}
