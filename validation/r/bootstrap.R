# The bootstrap: R's random numbers, replicates from car::Boot and boot::boot, and every interval of boot.ci.

source("r/common.R")
suppressPackageStartupMessages({
  library(car)
  library(boot)
  library(sandwich)
})

seeded <- function(seed, kind = "Rejection") suppressWarnings(set.seed(seed, sample.kind = kind))

# The moments and intervals depend on every replicate, so only the two ends are stored.
described <- function(b, columns = seq_along(b$t0)) {
  t <- b$t[, columns, drop = FALSE]
  list(
    estimate = unname(b$t0[columns]), head = unname(head(t, 10)), tail = unname(tail(t, 2)),
    bias = unname(colMeans(t, na.rm = TRUE) - b$t0[columns]), cov = unname(cov(t, use = "complete.obs")),
    failed = I(which(!complete.cases(t)) - 1)
  )
}

# The first half of the columns of b are estimates, and the second half their variances.
intervals <- function(b, level, jackknife) {
  size <- length(b$t0) / 2
  limits <- function(type, studentize = FALSE, L = function(j) NULL) t(sapply(seq_len(size), function(j) {
    found <- boot.ci(b, level, type, index = if (studentize) c(j, size + j) else j, L = L(j))
    tail(c(found[[4]]), 2)
  }))
  list(
    percentile = limits("perc"), basic = limits("basic"), normal = limits("norm"),
    studentized = limits("stud", TRUE), regression = limits("bca"), bca = limits("bca", L = jackknife)
  )
}

jackknife_of <- function(data, statistic) {
  function(j) empinf(data = data, statistic = statistic, stype = "i", type = "jack", index = j)
}

transact <- read_data("transact")
cars <- read_data("cars")
mtcars <- read_data("mtcars")
grunfeld <- read_data("grunfeld")
fits <- list(
  transact = list(lm(time ~ t1 + t2, transact), function(d, i) coef(lm(time ~ t1 + t2, d[i, ])), transact),
  weighted = list(
    lm(dist ~ speed, cars, weights = 1 / speed),
    function(d, i) coef(lm(dist ~ speed, d[i, ], weights = 1 / speed)), cars
  )
)
with_variances <- function(fit) c(coef(fit), diag(vcov(fit)))
cases <- list()

for (name in names(fits)) {
  for (method in c("case", "residual")) {
    fit <- fits[[name]][[1]]
    seeded(1)
    b <- Boot(fit, with_variances, R = 999, method = method)
    jackknife <- jackknife_of(fits[[name]][[3]], fits[[name]][[2]])
    cases[[paste(name, method)]] <- c(
      described(b, seq_along(coef(fit))),
      list(`0.05` = intervals(b, 0.95, jackknife), `0.123` = intervals(b, 0.877, jackknife))
    )
  }
}

fit <- fits$transact[[1]]
seeded(1)
cases$confint <- unname(unclass(confint(Boot(fit, R = 999))))
seeded(2)
cases$ratio <- described(Boot(fit, function(f) coef(f)[2] / coef(f)[3], R = 49))
cases$second_call <- described(Boot(fit, R = 49))
seeded(3, "Rounding")
cases$rounding <- described(Boot(fit, R = 49))
seeded(4)
b <- Boot(lm(mpg ~ wt + factor(carb), mtcars), R = 399)
cases$lost_levels <- c(described(b), list(percentile = boot.ci(b, 0.9, "perc", index = 2)$percent[4:5]))
seeded(5)
cases$basis <- described(Boot(lm(mpg ~ poly(wt, 2) + offset(hp / 100), mtcars), R = 49))

fit <- fits$weighted[[1]]
seeded(6)
cases$parametric <- t(sapply(simulate(fit, 20), function(y) unname(coef(lm(y ~ speed, cars, weights = 1 / speed)))))

fit <- lm(inv ~ value + capital, grunfeld)
for (type in c("rademacher", "mammen", "webb")) {
  seeded(7)
  cases[[paste("wild", type)]] <- unname(vcovBS(fit, R = 50, type = type))
  cases[[paste("wild cluster", type)]] <- unname(vcovBS(fit, cluster = ~firm, R = 50, type = type))
}
seeded(8)
firms <- split(grunfeld, grunfeld$firm)
on_firms <- function(ids, i) with_variances(lm(inv ~ value + capital, do.call(rbind, firms[ids[i]])))
b <- boot(seq_along(firms), on_firms, R = 499)
cases$cluster <- c(described(b, 1:3), list(`0.2` = intervals(b, 0.8, jackknife_of(seq_along(firms), on_firms))))

seeded(9)
mean_and_variance <- function(x, i) c(mean(x[i]), var(x[i]) / length(i))
b <- boot(transact$time, mean_and_variance, R = 1000)
cases$mean <- c(described(b, 1), list(`0.05` = intervals(b, 0.95, jackknife_of(transact$time, mean_and_variance))))
seeded(10)
middle <- function(x, i) median(x[i])
b <- boot(transact$time, middle, R = 999)
cases$median <- c(described(b), list(bca = boot.ci(b, type = "bca", L = jackknife_of(transact$time, middle)(1))$bca[4:5]))

# Strata: of equal sizes, and of unequal ones that are out of order, with a single row in one.
breaks <- read_data("warpbreaks")
by_tension <- function(d, i) with_variances(lm(log(breaks) ~ wool + tension, d[i, ]))
seeded(12)
b <- boot(breaks, by_tension, R = 499, strata = interaction(breaks$tension, breaks$wool))
centred <- function(j) {
  L <- empinf(data = breaks, statistic = by_tension, stype = "i", type = "jack", index = j, strata = b$strata)
  L - ave(L, b$strata)
}
cases$strata <- c(described(b, 1:4), list(`0.1` = intervals(b, 0.9, centred)))
seeded(13)
cases$unequal_strata <- described(boot(mtcars, function(d, i) coef(lm(mpg ~ wt, d[i, ])), R = 49, strata = mtcars$carb))
seeded(14)
cases$cluster_strata <- described(boot(seq_along(firms), on_firms, R = 49, strata = seq_along(firms) %% 2), 1:3)

seeded(15)
b <- tsboot(as.matrix(cars), function(m) with_variances(lm(m[, "dist"] ~ m[, "speed"])), R = 199, l = 7, sim = "fixed")
limits <- function(type) t(sapply(1:2, function(j) tail(c(boot.ci(b, 0.9, type, index = c(j, j + 2))[[4]]), 2)))
cases$block <- c(described(b, 1:2), list(`0.1` = list(percentile = limits("perc"), studentized = limits("stud"))))

# Each copy of a firm gets a dummy and a trend of its own.
seeded(16)
with_own_terms <- function(ids, i) {
  d <- transform(do.call(rbind, firms[ids[i]]), copy = factor(rep(seq_along(i), each = 20)))
  fit <- lm(inv ~ value + capital + copy * year, d)
  c(coef(fit)[2:3], diag(vcov(fit))[2:3])
}
b <- boot(seq_along(firms), with_own_terms, R = 299)
jackknife <- jackknife_of(seq_along(firms), with_own_terms)
cases$own_terms <- c(described(b, 1:2), list(`0.3` = intervals(b, 0.7, jackknife)))

# Sizes on both sides of each change in the number of bits and words that a draw takes.
cases$sizes <- list()
for (kind in c("Rejection", "Rounding")) {
  for (size in c(2, 256, 257, 32768, 32769, 65536, 65537, 150000)) {
    seeded(-size, kind)
    b <- boot(seq_len(size) - 1, function(x, i) c(x[i[1]], x[i[size]], sum(x[i])), R = 3)
    cases$sizes <- c(cases$sizes, list(list(kind = tolower(kind), size = size, replicates = b$t)))
  }
}

large <- data.frame(x = sin(1:70000), y = sin(1:70000) + cos((1:70000)^2 %% 1000))
for (method in c("case", "residual")) {
  seeded(11)
  cases[[paste("large", method)]] <- unname(Boot(lm(y ~ x, large), R = 4, method = method)$t)
}

save_cases("bootstrap", cases, c("car", "boot", "sandwich"))
