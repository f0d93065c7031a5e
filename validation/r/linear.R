# Linear fits: a grid of formula, weights and missing values, each under every covariance and diagnostic.

source("r/common.R")
suppressMessages({library(car); library(sandwich); library(lmtest)})

formulas <- c("prestige ~ education + log(income)", "prestige ~ type * education + women",
              "prestige ~ 0 + education + type", "prestige ~ poly(women, 2) + education + offset(income / 1000)",
              "prestige ~ education + I(2 * education) + women", "prestige ~ 1")
weightings <- c(none = NA, some = "sqrt(census)", zeros = "(census %% 7) / 3")
shown <- c(1, 2, 30, 51, 65)

# Gaps are made by rule, so that the tests can make the same ones.
with_gaps <- function(d) {
  d$prestige[seq(5, 102, 17)] <- NA
  d$education[seq(8, 102, 23)] <- NA
  d$census[seq(11, 102, 40)] <- NA
  d
}

wald <- function(fit, covariance) {
  slopes <- setdiff(rownames(covariance), "(Intercept)")
  b <- coef(fit)[slopes]
  list(se = I(unname(sqrt(diag(covariance)))), p = I(unname(coeftest(fit, vcov. = covariance)[, 4])),
       f = if (length(slopes)) drop(b %*% solve(covariance[slopes, slopes], b)) / length(slopes) else NA)
}

grid_case <- function(formula, weighting, gaps) {
  d <- read_data("prestige")
  if (gaps) d <- with_gaps(d)
  d$w <- if (is.na(weightings[weighting])) 1 else eval(str2lang(weightings[weighting]), d)
  fit <- lm(as.formula(formula), d, weights = w)
  frame <- model.frame(fit)
  used <- d[rownames(frame), ]
  offset <- if (is.null(model.offset(frame))) 0 else model.offset(frame)

  # Before 4.3, R's summary kept the offset in R-squared and F (PR#18008), so those come from the net response.
  x <- model.matrix(fit)
  net <- model.response(frame) - offset
  plain <- if (is.null(model.offset(frame))) fit else lm(net ~ x[, -1], weights = used$w)
  about <- summary(plain)

  # The sandwich package and car's score test count rows of zero weight as data. They get the same model
  # on the weighted rows that count, as ordinary least squares.
  active <- used$w > 0
  root <- sqrt(used$w[active])
  white_x <- root * x[active, !is.na(coef(fit)), drop = FALSE]
  white <- lm(root * net[active] ~ 0 + white_x)
  names(white$coefficients) <- colnames(white$qr$qr) <- colnames(white_x)
  direct <- if (all(active) && !anyNA(coef(fit))) fit else white
  named <- function(v) `dimnames<-`(v, list(colnames(white_x), colnames(white_x)))
  a <- used[active, ]
  first <- as.integer(rownames(a)) %% 11
  second <- round(a$women / 15)
  kinds <- c("HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5")
  covariances <- c(lapply(setNames(nm = kinds), function(kind) vcovHC(direct, type = kind)), list(
    cluster = vcovCL(direct, cluster = first, type = "HC1"),
    cluster_plain = vcovCL(direct, cluster = first, type = "HC0", cadjust = FALSE),
    two_way = vcovCL(direct, cluster = data.frame(first, second), type = "HC1", multi0 = FALSE),
    hac = NeweyWest(direct, lag = 4, prewhite = FALSE),
    hac_options = NeweyWest(direct, lag = 2, prewhite = TRUE, adjust = TRUE, order.by = a$income)))
  score <- function(z, studentize)
    unname(bptest(y ~ 0 + x, ~ z, studentize, data.frame(y = root * net[active], x = I(white_x), z = I(z)))$statistic)

  measures <- influence.measures(fit)$infmat
  new <- d[c(3, 40, 70), ]
  bands <- suppressWarnings(lapply(c(pointwise = "confidence", prediction = "prediction"), function(kind)
    unname(predict(fit, new, interval = kind, level = 0.9, weights = c(0.5, 1, 4)))))
  list(
    formula = formula, weights = unname(weightings[weighting]), gaps = gaps,
    names = I(names(coef(fit))), coefficients = I(unname(coef(fit))), se = I(unname(sqrt(diag(vcov(fit))))),
    p = I(unname(coef(summary(fit))[, 4])), limits = unname(confint(fit)), nobs = nobs(fit),
    df_resid = df.residual(fit), sigma = sigma(fit), r_squared = about$r.squared, adjusted = about$adj.r.squared,
    f = if (is.null(about$fstatistic)) NA else unname(about$fstatistic[1]),
    log_lik = as.numeric(logLik(fit)), aic = AIC(fit), bic = BIC(fit),
    fitted = unname(fitted(fit)[shown]), resid = unname(resid(fit)[shown]), bands = bands,
    robust = lapply(covariances, function(v) suppressWarnings(wald(direct, named(v)))),
    score = list(plain = score(cbind(a$women, log(a$income)), FALSE), studentized = score(a$women, TRUE),
                 fitted = if (fit$rank > 1) score(fitted(fit)[active], FALSE) else NA),
    influence = unname(cbind(measures[, "hat"], rstandard(fit), rstudent(fit), measures[, c("cook.d", "dffit", "cov.r")],
                             dfbetas(fit))[shown, ])
  )
}

grid <- expand.grid(formula = formulas, weighting = names(weightings), gaps = c(FALSE, TRUE), stringsAsFactors = FALSE)

# The problems of NIST's Statistical Reference Datasets. Wampler's are quintics, three of them with added noise.
x <- 0:20
powers <- outer(x, 0:5, `^`)
noise <- rep(c(2048, -2048), length.out = 21)
noise[c(1, 5, 9, 13, 17, 21)] <- c(759, 2523, 1838, 1838, 2523, 759)
stopifnot(crossprod(powers, noise) == 0)
problem <- function(formula, data) list(formula = formula, data = as.list(data), coefficients = unname(coef(lm(formula, data))))
wampler <- function(y) problem("y ~ poly(x, 5, raw = TRUE)", data.frame(x, y))
nist <- list(
  Longley = problem("Employed ~ .", transform(
    longley, GNP = round(GNP * 1000), Unemployed = round(Unemployed * 10), Population = round(Population * 1000),
    Armed.Forces = round(Armed.Forces * 10), Employed = round(Employed * 1000))),
  Wampler1 = wampler(rowSums(powers)), Wampler2 = wampler(drop(powers %*% 10^(5:0)) / 1e5),
  Wampler3 = wampler(rowSums(powers) + noise), Wampler4 = wampler(rowSums(powers) + 100 * noise),
  Wampler5 = wampler(rowSums(powers) + 10000 * noise))

grunfeld <- lm(inv ~ value + capital, read_data("grunfeld"))
automatic <- lapply(c(plain = FALSE, prewhite = TRUE), function(p) unname(NeweyWest(grunfeld, prewhite = p)))

printed <- function(data, formula, weights = NULL) {
  call <- bquote(lm(.(as.formula(formula)), read_data(.(data))))
  if (!is.null(weights)) call$weights <- str2lang(weights)
  text <- capture.output(print(summary(eval(call))))
  list(data = data, formula = formula, weights = weights, text = text[grep("Residuals:$", text):length(text)])
}
options(useFancyQuotes = FALSE, width = 200)
summaries <- list(
  printed("transact", "time ~ t1 + t2"), printed("strong", "y ~ x", "1/SD^2"), printed("wage", "wage ~ age + education"),
  printed("airquality", "Ozone ~ Solar.R + Wind * Temp"), printed("mtcars", "mpg ~ 0 + disp + I(hp^2)"),
  printed("mtcars", "mpg ~ 1"), printed("prestige", "income ~ census + type"), printed("mtcars", "qsec ~ drat"),
  printed("rosuvastatin", "change ~ log(dose)", "n"))

save_cases("linear", list(grid = unname(Map(grid_case, grid$formula, grid$weighting, grid$gaps)), nist = nist,
                          automatic_lags = automatic, summaries = summaries), c("car", "sandwich", "lmtest"))
