# emmeans on nested factors, random effects and transformed responses, with its trends and its standard contrasts.
source("r/common.R")
suppressPackageStartupMessages(library(emmeans))

frame <- function(grid, ...) {
  table <- as.data.frame(summary(grid, infer = TRUE, ...))
  column <- function(...) I(as.numeric(table[[intersect(c(...), names(table))[1]]]))
  list(terms = if ("contrast" %in% names(table)) I(as.character(table$contrast)),
       estimate = column(names(table)[match("SE", names(table)) - 1]), std_error = column("SE"),
       conf_low = column("lower.CL", "asymp.LCL"), conf_high = column("upper.CL", "asymp.UCL"), p_value = column("p.value"))
}
# `ours` has the arguments of emmeans() or, with `var`, of emtrends(). `tran` tells R a transform that it cannot read.
case <- function(fit, formula, data, specs, ours = list(), options = list(), methods = "pairwise", tran = NULL) {
  rows <- read_data(data)
  if (!is.null(options$subset)) rows <- droplevels(subset(rows, eval(str2lang(options$subset))))
  arguments <- list(as.formula(formula, globalenv()), data = rows)
  arguments$family <- if (!is.null(options$link)) get(options$family)(options$link) else options$family
  arguments$method <- options$method
  if (fit == "glm") arguments$control <- glm.control(epsilon = 1e-14, maxit = 200)
  model <- do.call(if (fit == "gam") mgcv::gam else fit, arguments)
  theirs <- ours
  theirs$regrid <- if (isTRUE(ours$regrid)) "response"
  if (isFALSE(ours$nesting)) theirs["nesting"] <- list(NULL)
  if (!is.null(ours$var)) theirs$delta.var <- 1e-6
  theirs$tran <- tran
  quietly <- if (is.null(tran)) suppressMessages else suppressWarnings  # it warns of what `tran` corrects
  means <- quietly(do.call(if (is.null(ours$var)) emmeans else emtrends,
                           c(list(model, as.formula(specs), data = rows), theirs)))
  if (identical(ours$regrid, "after")) means <- regrid(means)
  set.seed(1)
  list(fit = fit, formula = formula, data = data, options = options, specs = specs, arguments = ours, means = frame(means),
       contrasts = lapply(setNames(nm = methods), function(method) suppressMessages(frame(contrast(means, method)))))
}
every <- c("pairwise", "revpairwise", "consec", "poly", "eff")
response <- list(type = "response")
risk <- "low ~ lwt * smoke + factor(race)"
binary <- list(family = "binomial")
casks <- list(subset = 'sample != "A:a" & sample != "C:b"')
cases <- list(
  contrasts = case("lm", "Days ~ Age * Sex + Eth", "quine", "~ Age | Sex", methods = every),
  many_levels = case("lm", "Reaction ~ factor(Days)", "sleepstudy", "~ Days", methods = c("poly", "eff")),
  ratios = case("glm", "Days ~ Age + Eth", "quine", "~ Age", response, list(family = "poisson"), c("consec", "eff", "poly")),
  regridded = case("glm", risk, "birthwt", "~ race", list(regrid = TRUE), binary),
  regridded_by_rows = case("glm", risk, "birthwt", "~ race", list(regrid = TRUE, weights = "proportional"), binary),
  regridded_after = case("glm", risk, "birthwt", "~ race", list(regrid = "after"), binary),
  regridded_log = case("lm", "log(breaks) ~ wool + tension", "warpbreaks", "~ tension", list(regrid = TRUE)),
  trend = case("lm", "prestige ~ type * education + log(income)", "prestige", "~ type", list(var = "education")),
  curved_trend = case("lm", "mpg ~ poly(wt, 2) * am + factor(cyl)", "mtcars", "~ wt | am",
                      list(var = "wt", at = list(wt = c(2.5, 3.5)))),
  averaged_trend = case("glm", risk, "birthwt", "~ smoke", list(var = "lwt"), binary),
  nest = case("lm", "strength ~ batch + sample", "pastes", "~ batch", options = casks),
  nest_by_rows = case("lm", "strength ~ batch / cask", "pastes", "~ batch", list(weights = "proportional"), casks),
  nested = case("lm", "strength ~ batch / cask", "pastes", "~ cask | batch", options = casks),
  nested_alone = case("lm", "breaks ~ wool / tension", "warpbreaks", "~ tension"),
  not_nested = case("lm", "breaks ~ wool / tension", "warpbreaks", "~ tension", list(nesting = FALSE)),
  over_a_nest = case("lm", "distance ~ Sex + Subject + factor(age)", "orthodont", "~ age"),
  cell_means = case("lm", "breaks ~ wool:tension", "warpbreaks", "~ tension"),
  made_from_numbers = case("lm", "mpg ~ am * factor(gear > 4) + wt", "mtcars", "~ am", list(weights = "proportional")),
  random = case("gam", "distance ~ age + Sex + s(Subject, bs = 're')", "orthodont", "~ Sex", options = list(method = "REML")),
  link_and_root = case("glm", "sqrt(breaks) ~ wool + tension", "warpbreaks", "~ tension", response,
                       list(family = "Gamma", link = "log")),
  shifted_log = case("lm", "log(Days + 0.5) ~ Age + Eth", "quine", "~ Age", response, methods = NULL),
  cube_root = case("lm", "I(breaks^(1/3)) ~ wool + tension", "warpbreaks", "~ tension", response, methods = NULL,
                   tran = make.tran("power", 1 / 3)),
  box_cox = case("lm", "I((breaks^-0.5 - 1) / -0.5) ~ wool + tension", "warpbreaks", "~ tension", response, methods = NULL,
                 tran = make.tran("boxcox", -0.5)),
  logit = case("lm", "qlogis(prestige / 100) ~ type + education", "prestige", "~ type", response, tran = "logit", methods = NULL)
)
save_cases("means", cases, c("emmeans", "mgcv"))
