# Describe a fit so that another program can make it again: its arguments as typed, its data and its results.

KINDS <- c(negbin = "glm", glm = "glm", gam = "gam", aov = "lm", aovlist = "lm", maov = "lm", mlm = "lm", lm = "lm",
           gls = "gls", lme = "lme", lmerMod = "lmer", lmerModLmerTest = "lmer", glmerMod = "glmer", loess = "loess",
           smooth.spline = "smooth.spline")

kind_of <- function(fit) unname(KINDS[class(fit)[1]])
text_of <- function(code) paste(trimws(deparse(code, width.cutoff = 500)), collapse = " ")
call_of <- function(fit) if (inherits(fit, "aovlist")) attr(fit, "call") else getCall(fit)

# A constant as JSON can hold it, or NULL.
plain <- function(value) {
  if (is.matrix(value) && is.numeric(value)) {
    return(list(matrix = matrix(as.double(value), nrow(value)), columns = I(as.character(colnames(value)))))
  }
  if (is.matrix(value)) return(NULL)
  if (is.factor(value)) value <- as.character(value)
  if (is.atomic(value) && length(value)) return(list(values = I(as.vector(value))))
}

# The table and the other variables that the expressions read. A vector with a value for each row joins the table.
inputs <- function(expressions, data, home, stem, earlier) {
  table <- if (is.null(data) || is.environment(data)) NULL else as.data.frame(data)
  if (is.environment(data)) home <- data
  names <- setdiff(unlist(lapply(expressions, all.vars)), c(names(table), "pi", "T", "F"))
  found <- mget(names, home, inherits = TRUE, ifnotfound = list(NULL))
  is_vector <- vapply(found, function(value) is.atomic(value) && length(value) > 1 && length(dim(value)) < 2, NA)
  is_frame <- vapply(found, is.data.frame, NA)
  if (is.null(table)) {
    sizes <- vapply(Filter(function(value) is.atomic(value) || is.data.frame(value), found), NROW, 0)
    table <- data.frame(row.names = seq_len(if (any(sizes > 1)) sizes[sizes > 1][1] else 0))
  }
  joins <- is_vector & lengths(found) == nrow(table)
  for (name in names[joins]) table[[name]] <- if (is.factor(found[[name]])) found[[name]] else c(unname(found[[name]]))
  if (ncol(table)) saveRDS(table, paste0(stem, ".rds"))
  for (i in which(is_frame)) saveRDS(found[[i]], paste0(stem, "-", match(i, which(is_frame)), ".rds"))
  fits <- lapply(found, function(value) Find(function(name) identical(earlier[[name]], value), names(earlier)))
  variables <- Filter(length, lapply(found[!joins], plain))
  fits <- Filter(length, fits)
  list(rows = nrow(table), frames = I(names[is_frame]), fits = fits, variables = variables,
       left_behind = I(as.character(setdiff(names[!joins & !is_frame], c(names(variables), names(fits))))))
}

random_text <- function(pattern) {
  if (!inherits(pattern, "pdBlocked")) return(sprintf("%s(%s)", class(pattern)[1], text_of(formula(pattern))))
  sprintf("pdBlocked(list(%s))", paste(vapply(pattern, random_text, ""), collapse = ", "))
}

structure_of <- function(given) {
  if (inherits(given, "varComb")) return(unname(unlist(lapply(given, structure_of), recursive = FALSE)))
  held <- attr(given, "fixed")
  if (isTRUE(held)) held <- coef(`attr<-`(given, "fixed", FALSE), unconstrained = FALSE)
  list(list(name = class(given)[1], form = text_of(formula(given)), held = if (is.numeric(held)) as.list(held),
            options = attributes(given)[intersect(c("p", "q", "nugget", "metric"), names(attributes(given)))]))
}

results <- function(fit, kind) {
  if (inherits(fit, c("mlm", "aovlist"))) return(list())
  if (kind == "loess") return(list(fitted = I(unname(c(fit$fitted))), spread = sd(fit$y)))
  if (kind == "smooth.spline") return(list(x = I(fit$x), fitted = I(fit$y), spread = sd(fit$data$y), df = fit$df, lam = fit$lambda))
  if (kind == "gam") {
    edf <- lapply(fit$smooth, function(smooth) sum(fit$edf[smooth$first.para:smooth$last.para]))
    return(list(fitted = I(unname(c(fit$fitted.values))), spread = sd(fit$y), edf = edf, sp = I(unname(fit$sp)), score = unname(fit$gcv.ubre)))
  }
  if (inherits(fit, "aov")) class(fit) <- "lm"
  estimates <- if (kind %in% c("lme", "lmer", "glmer")) nlme::fixef(fit) else coef(fit)
  with_aliased <- function(errors) I(unname(replace(estimates, !is.na(estimates), errors)))
  found <- list(names = I(as.character(names(estimates))), coefficients = I(unname(estimates)), log_lik = c(logLik(fit)),
                se = with_aliased(coef(summary(fit))[, 2]))
  if (kind == "glmer" && lme4::getME(fit, "devcomp")$dims[["nAGQ"]] > 0) {
    # lme4 settles its modes only roughly, which moves its likelihood and errors. It is started again without that.
    tight <- lme4::glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-9, maxfun = 1e5))
    rows <- list(fr = model.frame(fit), X = lme4::getME(fit, "X"), family = family(fit), control = tight,
                 reTrms = lme4::getME(fit, c("Zt", "theta", "Lambdat", "Lind", "lower", "flist", "cnms", "Gp")))
    points <- lme4::getME(fit, "devcomp")$dims[["nAGQ"]]
    deviance <- lme4::updateGlmerDevfun(do.call(lme4::mkGlmerDevfun, rows), rows$reTrms, points)
    best <- minqa::bobyqa(c(rows$reTrms$theta, estimates), deviance, control = list(rhobeg = 1e-3, rhoend = 1e-9))
    own <- -seq_along(rows$reTrms$theta)
    errors <- sqrt(diag(solve(optimHess(best$par, deviance, control = list(ndeps = rep(1e-4, length(best$par)))) / 2)))
    found$settled <- list(coefficients = I(unname(best$par[own])), se = I(unname(errors[own])), log_lik = -best$fval / 2)
    if (points > 1) {
      weights <- weights(fit)
      found$saturated <- -family(fit)$aic(lme4::getME(fit, "y"), weights, lme4::getME(fit, "y"), weights, 0) / 2
    }
  }
  if (class(fit)[1] == "glm" && fit$rank > 0) {
    # One more step, from R's own estimates, gives the errors that belong to them.
    again <- glm.fit(model.matrix(fit)[, !is.na(estimates), drop = FALSE], fit$y, fit$prior.weights, na.omit(estimates),
                     offset = fit$offset, family = fit$family)
    found$settled_se <- with_aliased(coef(summary.glm(again))[, 2])
  }
  found
}

describe <- function(fit, kind, caller, stem, earlier) {
  given <- as.list(call_of(fit))[-1]
  value <- function(name) eval(given[[name]], caller)
  about <- list(results = results(fit, kind), defaults = I(unname(getOption("contrasts"))))
  if (kind == "smooth.spline") {
    saveRDS(data.frame(x = c(fit$data$x), y = c(fit$data$y), w = fit$data$w), paste0(stem, ".rds"))
    given[c("x", "y", "w")] <- NULL
    return(c(about, list(formula = "y ~ x", typed = list(weights = "w"), options = lapply(given, function(code) plain(eval(code, caller))))))
  }
  first <- intersect(c("formula", "model", "fixed"), names(given))[1]
  formula <- tryCatch(value(first), error = function(problem) formula(fit))
  if (class(formula)[1] == "list") return(c(about, list(formula = lapply(formula, text_of))))
  formula <- as.formula(formula, caller)
  written <- text_of(if (is.call(given[[first]]) && given[[first]][[1]] == "terms") given[[first]] else formula)
  home <- if (is.null(environment(formula))) caller else environment(formula)
  typed <- given[intersect(c(if (!kind %in% c("gls", "lme")) "weights", "subset", "offset"), names(given))]
  typed <- lapply(Filter(Negate(is.null), typed), function(code) if (is.call(code) && code[[1]] == "~") code[[2]] else code)
  reads <- c(formula, typed)
  if (kind %in% c("gls", "lme")) {
    parts <- fit$modelStruct
    about$random <- rev(lapply(parts$reStruct, random_text))
    about$correlation <- if (!is.null(parts$corStruct)) structure_of(parts$corStruct)
    about$variance <- if (!is.null(parts$varStruct)) structure_of(parts$varStruct)
    forms <- c(about$random, names(about$random), lapply(c(about$correlation, about$variance), `[[`, "form"))
    reads <- c(reads, lapply(forms, str2lang))
    given[c("random", "correlation", "weights")] <- NULL
  }
  if (kind %in% c("glm", "gam", "glmer")) {
    family <- family(fit)
    is_estimated <- inherits(fit, "negbin") || inherits(family, "extended.family") && isTRUE(family$n.theta > 0)
    about$family <- list(name = family$family, link = family$link, variance = family$varfun, is_estimated = is_estimated)
    given[c("family", "link")] <- NULL
  }
  coding <- function(one) if (is.function(one)) {
    Find(function(name) identical(one, get0(name)), apropos("^contr[.]"))
  } else if (is.character(one)) one else plain(as.matrix(one))
  about$contrasts <- lapply(value("contrasts"), coding)
  about$knots <- lapply(value("knots"), plain)
  about$control <- if (is.list(control <- value("control"))) Filter(length, lapply(control, plain))
  others <- setdiff(names(given), c(first, "data", "contrasts", "knots", "control", names(typed)))
  c(about, inputs(reads, value("data"), home, stem, earlier),
    list(formula = written, typed = lapply(typed, text_of),
         options = lapply(setNames(nm = others), function(name) {
           if (is.list(value(name))) text_of(given[[name]]) else plain(value(name))
         })))
}
