# The GSJ variance from sm, and lack-of-fit tests from anova.

source("r/common.R")

gsj <- function(data, x, y) {
  d <- read_data(data)
  d <- d[!duplicated(d[[x]]) & complete.cases(d[c(x, y)]), ]
  list(data = data, x = x, y = y, scale = sm::sm.sigma(d[[x]], d[[y]], nbins = 0)$estimate^2)
}

# The larger model has a mean for each distinct value of the predictors.
pure <- function(data, formula, cells, weights = NULL) {
  d <- read_data(data)
  d$cell <- interaction(d[cells], drop = TRUE)
  d$w <- if (is.null(weights)) 1 else eval(str2lang(weights), d)
  small <- lm(as.formula(formula), d, weights = w)
  table <- anova(small, update(small, . ~ cell))
  list(
    data = data, formula = formula, weights = weights,
    statistic = table$F[2], df = c(table$Df[2], table$Res.Df[2]), p_value = table[["Pr(>F)"]][2]
  )
}

known <- function(formula) {
  fit <- lm(as.formula(formula), read_data("strong"), weights = 1 / SD^2)
  list(
    formula = formula, statistic = deviance(fit), df = df.residual(fit),
    p_value = pchisq(deviance(fit), df.residual(fit), lower.tail = FALSE)
  )
}

# Against Rice's estimator, the test is Durbin and Watson's on sorted rows.
durbin_watson <- function(formula) {
  d <- read_data("mcycle")
  d <- d[!duplicated(d$times) & d$times > 30, ]
  test <- lmtest::dwtest(as.formula(formula), data = d, exact = TRUE, iterations = 100)
  list(formula = formula, p_value = test$p.value)
}

save_cases("differences", packages = c("sm", "lmtest"), list(
  gsj = list(
    gsj("strong", "x", "y"), gsj("mcycle", "times", "accel"), gsj("prestige", "income", "prestige"),
    gsj("ethanol", "E", "NOx"), gsj("transact", "t2", "time")
  ),
  pure = list(
    pure("cars", "dist ~ speed", "speed"),
    pure("cars", "dist ~ poly(speed, 2)", "speed", "1 / speed"),
    pure("cars", "dist ~ 0 + log(speed)", "speed", "(speed > 7) * dist"),
    pure("wage", "wage ~ age + I(age^2)", "age"),
    pure("mcycle", "accel ~ times", "times"),
    pure("warpbreaks", "breaks ~ wool + tension", c("wool", "tension")),
    pure("orthodont", "distance ~ age * Sex", c("age", "Sex")),
    pure("mtcars", "mpg ~ cyl + gear", c("cyl", "gear"), "wt")
  ),
  known = list(known("y ~ x"), known("y ~ x + I(x^2)")),
  durbin_watson = list(durbin_watson("accel ~ times"), durbin_watson("accel ~ poly(times, 3)"))
))
