# smooth.spline by every way of setting lambda, its knots, and mgcv's REML for the same splines.
source("r/common.R")

samples <- list(
  wage = list(table = "wage", x = "age", y = "wage"),
  mcycle = list(table = "mcycle", x = "times", y = "accel"),
  cars = list(table = "cars", x = "speed", y = "dist"),
  cars_weighted = list(table = "cars", x = "speed", y = "dist", w = "speed"),
  ethanol = list(table = "ethanol", x = "E", y = "NOx"),
  prestige_weighted = list(table = "prestige", x = "income", y = "prestige", w = "education"),
  transact = list(table = "transact", x = "t2", y = "time")
)
settings <- list(df = list(df = 5), lam = list(lambda = 0.002), spar = list(spar = 0.7), gcv = list())
layouts <- list(default = list(), all = list(all.knots = TRUE), twelve = list(nknots = 12))

record <- function(fit, at) {
  curves <- lapply(0:3, function(order) predict(fit, at, deriv = order)$y)
  list(df = fit$df, lam = fit$lambda, spar = fit$spar, score = fit$cv.crit, n_knots = fit$fit$nk - 2, curves = curves)
}

cases <- list()
for (name in names(samples)) {
  sample <- samples[[name]]
  d <- read_data(sample$table)
  x <- d[[sample$x]]
  y <- d[[sample$y]]
  w <- if (is.null(sample$w)) rep(1, length(x)) else d[[sample$w]]
  at <- min(x) + diff(range(x)) * c(-0.1, seq(0.0137, 0.99, length.out = 12), 1.1)
  fits <- lapply(layouts, function(layout) {
    lapply(settings, function(setting) record(do.call(smooth.spline, c(list(x, y, w), layout, setting)), at))
  })

  # With ties R minimises another score than the one it reports, so leave-one-out is compared without them.
  first <- !duplicated(x)
  loocv <- record(smooth.spline(x[first], y[first], w[first], cv = TRUE), at)

  # A cubic regression spline with a knot at every x is the natural smoothing spline.
  knots <- sort(unique(x))
  reml <- if (length(knots) < 100) {
    fit <- mgcv::gam(y ~ s(x, bs = "cr", k = length(knots)), weights = w, knots = list(x = knots), method = "REML",
                     control = list(newton = list(conv.tol = 1e-8)))
    list(df = sum(fit$edf), curve = as.vector(predict(fit, data.frame(x = at))))
  }

  leverages <- smooth.spline(x, y, w, df = 5)$lev
  cases[[name]] <- c(sample, list(at = at, fits = fits, loocv = loocv, reml = reml, leverages = leverages))
}

sizes <- c(4:260, 795:805, 3195:3240, 10^(4:6))
cases$knot_counts <- list(sizes = sizes, counts = sapply(sizes, .nknots.smspl))

knots_of <- function(x) with(smooth.spline(x, seq_along(x), spar = 0.5)$fit, knot[4:(nk + 1)])
lengths <- setNames(nm = c(50, 100, 200, 246, 365, 1000, 5000))
cases$knot_ranks <- lapply(lengths, function(n) round(knots_of(1:n) * (n - 1)))
cases$near_ties <- knots_of(c(sqrt(1:300), sqrt(1:100) + 4e-6))

save_cases("spline", cases, "mgcv")
