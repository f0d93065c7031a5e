# Loess on both surfaces with exact statistics, and the box kernel of ksmooth.
source("r/common.R")

settings <- function(data, formula, ..., weights = "") {
  grid <- expand.grid(..., stringsAsFactors = FALSE)
  lapply(seq_len(nrow(grid)), function(i) {
    list(data = data, formula = formula, weights = weights, options = as.list(grid[i, , drop = FALSE]))
  })
}
both <- c("interpolate", "direct")
cases <- c(
  settings("cars", "dist ~ speed", span = c(0.5, 0.75, 1, 1.6), degree = 1:2, surface = both),
  settings("cars", "dist ~ speed", span = 0.6, degree = 0, surface = both),
  settings("mcycle", "accel ~ times", span = c(0.15, 0.75), degree = 1:2, surface = both),
  settings("airquality", "Ozone ~ log(Wind)", surface = both, family = c("gaussian", "symmetric")),
  settings("mcycle", "accel ~ times", span = 0.3, surface = both, family = "symmetric", iterations = c(2, 4)),
  settings("mtcars", "mpg ~ hp", surface = both, family = c("gaussian", "symmetric"), weights = "wt"),
  settings("mtcars", "mpg ~ hp", surface = both, family = c("gaussian", "symmetric"), weights = "gear - 3", span = 0.9),
  settings("ethanol", "NOx ~ C * E", span = c(0.5, 2), degree = 0:2, surface = both),
  settings("ethanol", "NOx ~ C + E", span = 0.9, degree = 1, surface = both, normalize = FALSE),
  settings("mtcars", "mpg ~ hp + qsec", family = c("gaussian", "symmetric"), weights = "wt"),
  settings("mtcars", "mpg ~ hp + qsec", family = c("gaussian", "symmetric"), weights = "gear - 3", span = 0.9, degree = 1),
  settings("airquality", "Ozone ~ Wind + Temp", span = c(0.2, 0.75), family = c("gaussian", "symmetric")),
  settings("iris", "Petal.Width ~ Sepal.Length + Sepal.Width", span = 0.4, degree = 1, normalize = c(TRUE, FALSE)),
  settings("airquality", "Ozone ~ Solar.R + Wind + Temp + Day", degree = 1:2),
  settings("airquality", "Ozone ~ Solar.R + Wind + Temp", span = c(0.75, 1.5), surface = both,
           family = c("gaussian", "symmetric"))
)

fit_case <- function(case) {
  d <- read_data(case$data)
  d <- na.omit(d[unique(c(all.vars(as.formula(case$formula)), all.vars(parse(text = case$weights))))])
  w <- if (nzchar(case$weights)) eval(parse(text = case$weights), d) else rep(1, nrow(d))
  # R has no exact statistics for an interpolated surface of degree 0.
  exact <- !identical(case$options$degree, 0) || identical(case$options$surface, "direct")
  statistics <- if (exact) "exact" else "approximate"
  fit <- do.call(loess, c(list(as.formula(case$formula), d, weights = w, statistics = statistics), case$options))
  new <- (2 * d[1:6, ] + d[nrow(d) - 0:5, ]) / 3
  case <- c(case, list(new = as.list(new), fitted = unname(fitted(fit)), predicted = unname(predict(fit, new)),
                       edf = fit$trace.hat))
  if (exact && all(w > 0)) {
    band <- predict(fit, new, se = TRUE)
    case <- c(case, list(se = unname(band$se.fit), sigma = fit$s, df = band$df, one_delta = fit$one.delta))
  }
  case
}

# Small tied samples, where a cut of the k-d tree can meet the end of its cell.
set.seed(1)
trees <- lapply(1:60, function(i) {
  x <- sample(12, sample(10:30, 1), replace = TRUE)
  span <- sample(c(0.3, 0.5, 0.75), 1)
  tree <- suppressWarnings(loess(rnorm(length(x)) ~ x, span = span, degree = 1))$kd
  list(x = x, span = span, vertices = sort(c(tree$vert, tree$xi[tree$a > 0])))
})

# Full grids, where the spreads of a cell are often equal, with predictions on and between the cuts.
grids <- lapply(list(c(7, 7), c(10, 10), c(12, 12), c(15, 6), c(5, 5, 5)), function(sizes) {
  x <- as.matrix(expand.grid(lapply(sizes, function(size) seq_len(size) / 10)))
  y <- round(rnorm(nrow(x)), 2)
  fit <- loess(y ~ x, span = 0.4, degree = 1)
  new <- (x[sample(nrow(x), 20), ] + x[sample(nrow(x), 20), ]) / 2
  list(x = x, y = y, new = new, fitted = unname(fitted(fit)), predicted = unname(predict(fit, new)))
})

cycle <- read_data("mcycle")
save_cases("loess", list(
  fits = lapply(cases, fit_case),
  trees = trees,
  grids = grids,
  box = ksmooth(cycle$times, cycle$accel, "box", bandwidth = 4.1, n.points = 30)
))
