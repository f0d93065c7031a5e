# Saved fits with many kinds of term and column, and R's predictions from each.
source("r/common.R")
library(splines)
Sys.setenv(TZ = "UTC")
invisible(Sys.setlocale("LC_TIME", "C"))

rows <- function(i) {
  d <- data.frame(x = 1 + (i * 7) %% 11 + i / 50, z = cos(i), n = as.integer(1 + i %% 4), flag = i %% 3 == 0,
    word = c("apple", "Berry", "cherry")[1 + (i %/% 2) %% 3], g = factor(c("u", "v", "w")[1 + i %% 3], c("w", "u", "v")),
    size = ordered(1 + (i %/% 3) %% 3, 1:3, labels = c("small", "medium", "large")), gap = addNA(c("a", NA)[1 + i %% 2]),
    some = c("a", "b", NA)[1 + i %% 3], day = as.Date("2021-03-01") + 3 * i, visit = as.Date("2022-01-01") + i %% 2,
    time = as.POSIXct("2021-03-01", tz = "America/New_York") + 50000 * i, midnight = as.POSIXct("2021-03-01") + 86400 * i,
    wait = as.difftime(i^2 %% 17, units = "hours"), y = 2 * sin(i * i) + i / 4)
  d$end <- d$time + 86400 * (2 + i %% 5)
  d$M <- cbind(a = sin(i), b = sqrt(i))
  d
}
d <- rows(1:30)
new <- rows(c(5, 8, 12))

k <- 2
edges <- c(0, 4, 8, 20)
chosen <- c("u", "w")
start <- as.Date("2021-04-01")
z <- 5  # the column goes first
terms <- c(
  "poly(x, unsaved)", "poly(x, unsaved, raw = TRUE)", "poly(x = x, degree = unsaved)", "poly(x, z, degree = unsaved)",
  "poly(cbind(x, z), 2)", "polym(x, z, degree = 2, raw = TRUE)", "stats::poly(log(x), 1)", "poly(x, 2):g",
  "ns(x, unsaved)", "bs(x, degree = unsaved)", "bs(x, knots = edges[2:3], degree = 1)", "ns(x, 1)",
  "ns(x, df = 3, intercept = TRUE) - 1", "scale(x, scale = FALSE)", "scale(x, center = unsaved)", "scale(cbind(x, z))",
  "I(x^k)", "log(z + k)", "I(pmax(x - k, 0))", "cut(x, edges)", "I(g %in% chosen)", "findInterval(x, edges)",
  "cut(x, 0:3 * 5)", "cut(x, seq(0, 15, length.out = 4), labels = FALSE)", "cut(x, c(-Inf, 5, Inf), c('low', 'high'))",
  "x + offset(k * z)", "as.numeric(flag)", "as.integer(x > 5)", "as.numeric(as.character(factor(n)))", "flag * x",
  "0 + flag", "word / x", "size * z", "I(size > 'small')", "factor(n, 1:4, c('a', 'a', 'b', 'c'))",
  "factor(word, labels = c('A', 'B', 'C'))", "ordered(n, levels = 4:1, labels = c('a', 'b', 'c', 'd'))", "C(g, contr.sum, 1)",
  "relevel(g, ref = unsaved)", "droplevels(g)", "reorder(g, x)", "interaction(factor(n > 2), g)", "paste(flag, word)",
  "factor(round(x / 6))", "ifelse(x > 5, 'Big', 'small')", "gap", "addNA(some)", "factor(some, exclude = NULL)",
  "is.na(some)", "xor(flag, x > 5)", "car::bcPower(x, 0.5)", "M", "toupper(word)", "substr(word, 2, 3)", "nchar(word)",
  "plogis(z) + qnorm(x / 20) + lgamma(x)", "day", "day * g", "as.numeric(day)", "poly(day, 2)", "ns(day, 2)",
  "day + I(sin(as.numeric(day) / 9))", "I(day > '2021-04-01')", "I(day - start)", "I(day > start)", "as.numeric(day - start)",
  "as.numeric(day - as.Date('2021-01-01'))",
  "factor(visit)", "months(day)", "weekdays(day, TRUE)", "quarters(day)", "format(day, '%m')", "time", "as.numeric(time)",
  "bs(as.numeric(time), 4)", "scale(midnight)", "midnight", "I(end - time)", "difftime(end, time, units = 'hours')",
  "as.numeric(format(time, '%H'))", "wait", "wait + I(as.numeric(wait)^2)"
)
unsaved <- 2
fits <- lapply(setNames(nm = terms), function(term) lm(as.formula(paste("y ~", term), globalenv()), d))
fits$made <- eval(bquote(lm(y ~ I(.(quote(x + z))^2) + I(.(-1)^n), d)))
fits$inside <- (function(power) lm(y ~ I(x^power), d))(1 + 2)
fits$car <- lm(y ~ g, d, contrasts = list(g = car::contr.Sum))
fits$loess_day <- loess(y ~ as.numeric(day), d)
fits$loess_power <- loess(y ~ I(x^k), d)
cases <- lapply(fits, function(fit) unname(suppressWarnings(predict(fit, new))))

# What R predicts from these depends on the other new rows, or on what it did not save.
for (term in c("I(x - mean(x))", "poly(scale(x), 2)", "cut(x, 3)", "as.numeric(factor(n))", "I(1:30)", "rank(x)",
               "as.numeric(end - time)", "I(x^unsaved)", "as.numeric(g)", "sin(as.numeric(day))"))
  fits[[term]] <- lm(as.formula(paste("y ~", term), globalenv()), d)

saved <- c(fits, mget(c("new", "k", "edges", "chosen", "start", "z")))
file <- file.path(Sys.getenv("REFERENCE_FOLDER"), "saved_terms.RData")
save(list = names(saved), envir = list2env(saved), file = file, compress = "xz")
save_cases("saved_terms", cases)
