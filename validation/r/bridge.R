# Fits as R saves them, for from_r, and what R says about each.
source("r/common.R")
library(splines)

cars <- read_data("cars")
air <- read_data("airquality")[1:70, ]
motor <- transform(read_data("mtcars"), size = ordered(cyl), drive = ifelse(am == 1, "manual", "Automatic"),
                   geared = factor(gear, levels = c(5, 3, 4)), day = as.Date("2024-01-01") + 1:32)
rownames(motor) <- paste("car", 1:32)
motor$`rear axle` <- motor$drat
crash <- read_data("mcycle")
new <- motor[c(3, 8, 30), ]
boom <- function(x) x^2

fits <- list(
  plain = lm(mpg ~ wt * hp, motor),
  mean = lm(mpg ~ 1, motor),
  factors = lm(log(mpg) ~ geared * wt + size + drive + I(hp > 150) + relevel(factor(vs), "1"), motor),
  no_intercept = lm(mpg ~ 0 + drive:wt + geared, motor),
  contrasts = lm(mpg ~ geared + size, motor, contrasts = list(geared = "contr.sum", size = cbind(big = c(0, 0, 1)))),
  matrices = lm(mpg ~ poly(wt, 3) + ns(hp, 2) + bs(qsec, 4) + scale(disp) + cbind(vs, am), motor),
  surface = lm(mpg ~ poly(wt, hp, degree = 2) + splines::ns(qsec, 2) + poly(carb, 2, raw = TRUE), motor),
  weights = lm(mpg ~ wt + offset(qsec / 2), motor, weights = (carb - 1) / hp, offset = log(disp), subset = hp < 300),
  aliased = lm(mpg ~ wt + I(2 * wt) + `rear axle` + day, motor),
  aov = aov(mpg ~ geared + cut(wt, c(0, 3, 6)), motor),
  spline_df = with(crash, smooth.spline(times, accel, df = 10)),
  spline_gcv = smooth.spline(crash$times, crash$accel),
  spline_all = smooth.spline(crash$times, crash$accel, w = 1 + seq_len(133) %% 3, all.knots = TRUE, spar = 0.7),
  spline_knots = smooth.spline(cars, nknots = 7, lambda = 0.01),
  loess = loess(mpg ~ log(hp), motor, span = 0.9),
  loess_robust = loess(mpg ~ wt, motor, weights = gear, family = "symmetric", degree = 1),
  loess_surface = loess(mpg ~ wt + hp, motor, span = 1, surface = "direct")
)
cases <- lapply(fits, function(fit) {
  if (inherits(fit, "smooth.spline")) return(list(predicted = predict(fit, c(10, 20))$y))
  said <- list(predicted = unname(suppressWarnings(predict(fit, new))))
  if (inherits(fit, "lm")) c(said, list(names = I(names(coef(fit))), params = I(unname(coef(fit))))) else said
})

fits$missing <- lm(Ozone ~ Wind, air, na.action = na.exclude)
fits$loess_missing <- loess(Ozone ~ Wind, air)
cases$missing <- list(dropped = as.integer(names(fits$missing$na.action)))
fits$own_function <- lm(mpg ~ boom(wt) + I(hp - mean(hp)), motor)
cases$own_function <- list(params = unname(coef(fits$own_function)))
fits$tampered <- fits$plain
fits$tampered$coefficients["wt"] <- fits$plain$coefficients["wt"] * 1.00001
fits$hostile <- fits$plain
attr(fits$hostile$terms, "predvars")[[3]] <- quote(np.save("ran", wt))
fits$hostile$call <- quote(system("touch ran"))
fits$interpolated <- loess(mpg ~ wt + hp, motor)
fits$parametric <- loess(mpg ~ wt + hp, motor, parametric = "hp")
fits$no_model <- lm(mpg ~ wt, motor, model = FALSE)
fits$no_data <- smooth.spline(cars, keep.data = FALSE)
fits$own_contrast <- lm(mpg ~ geared, motor, contrasts = list(geared = "contr.treatment"))
fits$own_contrast$contrasts$geared <- "contr.mine"
fits$mlm <- lm(cbind(mpg, hp) ~ wt, motor)
families <- list(
  logistic = glm(factor(drive) ~ poly(wt, 2), binomial("probit"), motor, subset = hp < 300),
  logical = glm(mpg > 20 ~ qsec + offset(wt / 9), binomial, motor, weights = carb),
  trials = glm(cbind(vs + am, gear) ~ geared + wt, quasibinomial, motor, weights = cyl),
  rates = glm(carb ~ size + I(2 * wt) + wt, poisson, motor, offset = log(gear)),
  amounts = glm(mpg ~ log(hp) * drive, Gamma("log"), motor),
  theta = MASS::glm.nb(hp ~ wt, motor),
  given_theta = glm(hp ~ wt, MASS::negative.binomial(5), motor),
  quasi = glm(hp ~ wt, quasi(link = "log", variance = "mu^2"), motor)
)
for (name in names(families)) {
  fit <- families[[name]]
  cases[[name]] <- list(mean = unname(suppressWarnings(predict(fit, new, type = "response"))))
  fit$family <- unclass(fit$family)[c("family", "link")]  # its functions are R's own code
  fits[[name]] <- fit
}

folder <- Sys.getenv("REFERENCE_FOLDER")
save(list = c(names(fits), "new"), envir = list2env(fits), file = file.path(folder, "fits.RData"))
saveRDS(lm(dist ~ speed, cars), file.path(folder, "cars_lm.rds"))
save_cases("bridge", cases)
