# Hypotheses written as text: car's F statistic for each spelling.

source("r/common.R")
suppressMessages(library(car))

d <- read_data("mtcars")
names(d)[names(d) == "hp"] <- "horse power"

each <- function(formula, ...) lapply(list(...), function(hypothesis) {
  test <- linearHypothesis(lm(as.formula(formula), d), hypothesis)
  list(formula = formula, hypothesis = I(hypothesis), statistic = test$F[2], df = test$Df[2])
})

cases <- c(
  each("mpg ~ wt * qsec", "(Intercept) = 0", c("(Intercept) = 30", "wt = 1"), c("wt", "wt:qsec"), "2*wt - qsec = 1",
       "2 wt = qsec", "2wt = 0.5qsec", "wt + 1 = qsec - 2", "1*(Intercept) + 0*wt = 0", "-wt + qsec", "wt:qsec = -.1",
       "(Intercept) + 3*wt + 18*qsec + 54*wt:qsec = 20"),
  each("mpg ~ poly(wt, 2) + I(qsec^2) + log(`horse power`)", "poly(wt, 2)2", "poly(wt, 2)1 = poly(wt, 2)2",
       "I(qsec^2) = 0.01", "log(`horse power`) = -1"),
  each("mpg ~ factor(cyl) * wt + cut(qsec, c(0, 17, 19, 30))", "factor(cyl)6 = factor(cyl)8",
       c("factor(cyl)6:wt", "factor(cyl)8:wt"), "cut(qsec, c(0, 17, 19, 30))(17,19] = 1")
)
save_cases("hypotheses", cases, "car")
