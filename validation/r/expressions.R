# Expressions: what R's functions and operators give on a small table of awkward values.

source("r/common.R")
suppressMessages({library(splines); library(car); library(lme4)})

d <- data.frame(
  x = c(0.15, 0.35, -2.5, 0.5, 1.5, 2.675, NA, 1e5, -0.45, 7, 0, 12.345),
  p = c(0.5, 1, 2, 8, 1000, 0.25, 3, 3, 10, 4.5, 6, 1e-3),
  k = c(3L, 1L, 2L, 100000L, 2L, NA, -4L, 3L, 1L, 0L, 2L, 7L),
  s = c("b", "a", "B", "a b", NA, "10", "9", "b", "a", "a", "é", "b"),
  f = factor(rep(c("lo", "mid", "hi"), 4), c("lo", "mid", "hi", "none")),
  o = ordered(rep(c("S", "M", "L", "M"), 3), c("S", "M", "L")),
  b = c(TRUE, FALSE, NA, TRUE, TRUE, FALSE, FALSE, TRUE, FALSE, TRUE, NA, FALSE),
  day = as.Date("2020-04-28") + c(0, 1, 2, 3, 3, 4, 40, 400, NA, -30, 2, 1)
)

values <- readLines(textConnection(r"-(
round(x, 1)
round(x)
round(x, 2)
round(x, -1)
round(x, digits = 400)
round(-x, 1.5)
round(p / 8, 2)
signif(x, 2)
signif(p * 1.25, 0)
signif(x)
floor(log(p, 10))
log(p, base = 2)
log(base = 3, p)
logb(p, 5)
ceiling(x) + trunc(x) + sign(x)
x %% 2
x %% -2
x %/% 0.1
p %% 0.1
p %/% 0.2
k %/% 2
k %% 0
x %% Inf
-2^k
(-8)^k
x^0
1^x
k / 0
b + b
-b
!k
b & NA
b | x > 0
xor(b, k > 1)
pmin(x, p, 1)
pmax(x, k, na.rm = TRUE)
ifelse(b, x, NA)
ifelse(b, "u", k)
ifelse(k > 1, b, FALSE)
ifelse(k, 1, 2)
is.na(s) + is.na(x) + is.na(day)
is.finite(1 / x)
complete.cases(x, s, b)
s == "b"
s < "b"
s %in% c("a", NA)
k %in% 1:3
k %in% c("1", "2")
k == "2"
x %in% c(0.15, NA)
f == "hi"
f != "other"
f %in% c("lo", "none")
o > "S"
o <= "M"
day < "2020-05-01"
day >= as.Date("2020-04-30")
day == "2020-05-01"
day %in% as.Date(c("2020-04-29", "2020-05-01"))
day + 1 > "2020-05-01"
as.numeric(day - as.Date("2020-01-01"))
as.numeric(day - min(day, na.rm = TRUE))
day > median(day, na.rm = TRUE)
day > mean(day, na.rm = TRUE)
factor(day)
relevel(factor(day), "2020-05-01")
factor(format(day, "%Y-%m"))
as.numeric(format(day, "%j"))
months(day)
weekdays(day, abbreviate = TRUE)
quarters(as.Date("2020-01-15") + 30 * rank(p, ties.method = "first"))
as.character(day)
as.character(x)
as.character(k)
as.character(b)
as.character(p / 3)
as.integer(x)
as.integer(f)
as.numeric(o)
as.logical(k)
as.numeric(as.character(factor(p)))
unclass(f)
factor(x)
factor(k)
factor(p * 100)
factor(b)
factor(s)
factor(f)
as.factor(f)
droplevels(f)
factor(s, exclude = NULL)
factor(s, exclude = "a")
addNA(f)
addNA(factor(s))
factor(k, levels = c(3, 2, 1))
factor(k, 1:3, c("u", "v", "u"))
factor(f, labels = "L")
factor(o, ordered = FALSE)
factor(f, levels = rev(levels(f)))
factor(s, levels = unique(s))
factor(k, levels = sort(unique(k), decreasing = TRUE))
ordered(k)
relevel(f, "hi")
relevel(f, ref = 2)
reorder(f, p)
reorder(f, -p, median)
interaction(f, b)
interaction(f, o, drop = TRUE, sep = ":")
interaction(f, o, lex.order = TRUE)
f:o
paste(f, k)
paste(f, x, sep = "_")
paste0("g", b)
toupper(s)
tolower(o)
nchar(as.character(f))
substr(f, 1, 1)
substring(s, 2)
startsWith(as.character(f), "m")
cut(p, 3)
cut(p, c(0, 1, 3, Inf))
cut(p, c(1, 3, 10), include.lowest = TRUE)
cut(p, c(1, 3, 10), right = FALSE, include.lowest = TRUE)
cut(p, c(0, 3, 1000), labels = FALSE)
cut(x, c(-Inf, 0, Inf))
cut(x, c(-Inf, 0, 1e4, 1e6))
cut(p, quantile(p, 0:3 / 3), include.lowest = TRUE)
cut(k * 0, 2)
cut(day, as.Date(c("2020-01-01", "2020-05-01", "2020-06-01", "2022-01-01")))
droplevels(cut(day, "month"))
droplevels(cut(day, "weeks"))
droplevels(cut(day, "quarter"))
cut(as.Date("2020-01-01") + cumsum(floor(rank(p))), 3)
rep(1:3, 4)
rep(c("u", "v"), each = 6)
rep(1:2, c(5, 7))
rep(1:5, length.out = 12)
rep(1:2, each = 2, times = 3)
rep(1, length(p))
gl(3, 4)
gl(2, 1, 12, labels = c("u", "v"))
seq(0, 1, length.out = 12)
seq(2, by = 0.1, length = 12)
seq(12, 1)
seq_along(p)
seq_len(12)
seq(along.with = p)
1:12
p - mean(p)
p - mean(p, trim = 0.2)
p - mean(p, 0.5)
x - median(x, na.rm = TRUE)
p / sd(p) + var(p)
p / sum(p, k, na.rm = TRUE)
p / max(p, 2000) - min(p)
p / diff(range(p))
p / IQR(p) + mad(p)
p - weighted.mean(p, 1:12)
p - quantile(p, 0.3)
p - quantile(p, 0.25, type = 1) - quantile(p, 0.25, type = 2) - quantile(p, 0.375, type = 3)
p - quantile(p, 0.3, type = 4) - quantile(p, 0.3, type = 6) - quantile(p, 0.3, type = 8)
p * nlevels(f)
ave(p, f)
ave(p, f, o, FUN = max)
rank(p)
cumsum(p)
rev(p)
rev(f)
rev(b)
rev(k)
sort(p)
rank(f, ties.method = "min")
factor(f, sort(unique(f)))
logit(p / 10, adjust = 0.1)
logit(p / 1000)
ave(x, f)
ave(p)
ave(p, o, FUN = sd)
scale(x)
scale(p, center = FALSE)
scale(p, 1, 2)
scale(cbind(p, x))
cbind(p, x)
cbind(a = p, 1, log(p))
rowSums(cbind(p, x))
rowMeans(cbind(p, x), na.rm = TRUE)
poly(p, 2, raw = TRUE)
poly(log(p), 3)
poly(cbind(log(p), 1:12), 2)
polym(log(p), 1:12, degree = 2)
poly(log(p), 2, simple = TRUE)
ns(log(p), 3)
bs(log(p), df = 5)
bcPower(p, 0.5)
bcPower(p, 0)
bcPower(p, -1, jacobian.adjusted = TRUE)
bcPower(cbind(p, q = p + 1), c(0, 1 / 3))
bcPower(x, 0.5, gamma = 3)
yjPower(x, 0.5)
yjPower(x / 1e3, 2, TRUE)
basicPower(p, 2)
logit(p / 1001)
logit(p / 10)
qlogis(p / 1001) + plogis(x)
qnorm(p / 1001) + pnorm(x, 1, 2)
gamma(p / 100) + lgamma(p)
factorial(p / 100) + lfactorial(p)
atan2(x, p)
dummy(f)
dummy(f, "hi")
dummy(o, c("S", "L"))
)-"))

codings <- readLines(textConnection(r"-(
C(g, base = 2)
C(g, , 1)
C(ordered(g), , 1)
C(g, treatment)
C(g, contr.treatment)
C(g, contr.treatment, base = 3)
C(g, contr.treatment(3, base = 2))
C(g, contr.treatment(levels(g), base = 2))
C(g, SAS)
C(g, contr.SAS)
C(g, sum)
C(g, "contr.sum")
C(g, helmert, 1)
C(g, poly, 1)
C(g, contr.poly, scores = c(1, 2, 5))
C(o, contr.poly(3, scores = c(1, 2, 5)))
C(o, how.many = 1)
C(o, treatment)
C(g, c(1, 0, -1))
C(g, c(1, 0, -1), 1)
C(g, cbind(a = c(1, 0, -1), b = c(1, -2, 1)))
C(g, matrix(c(1, 0, -1, 0, 1, -1), 3))
C(g, contr.Treatment)
C(g, "contr.Treatment")
C(g, contr.Treatment(levels(g), base = 2))
C(g, contr.Sum)
C(g, "contr.Sum")
C(g, "contr.Helmert")
C(g)
C(o)
)-"))

evaluated <- function(text) {
  value <- suppressMessages(suppressWarnings(eval(str2lang(text), d)))
  kind <- if (is.factor(value)) "factor" else if (NCOL(value) > 1) "matrix" else mode(value)
  list(text = text, kind = kind, ordered = is.ordered(value), levels = if (is.factor(value)) I(paste(levels(value))),
       names = if (kind == "matrix") colnames(model.matrix(~ 0 + value)), missing = !complete.cases(value),
       values = if (kind %in% c("factor", "character")) paste(value) else matrix(as.numeric(value), nrow(d)))
}
coded <- function(text) {
  design <- model.matrix(reformulate(text), transform(d, g = droplevels(f)))
  list(text = text, names = colnames(design), values = matrix(design, nrow(d)))
}

columns <- lapply(d, function(column) list(values = if (is.numeric(column)) column else paste(column), missing = is.na(column)))
save_cases("expressions", list(data = columns, values = lapply(values[nzchar(values)], evaluated),
                               codings = lapply(codings[nzchar(codings)], coded)), c("car", "lme4"))
