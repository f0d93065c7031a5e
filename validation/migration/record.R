# Run the examples and scripts that are installed with R's packages, and record each fit that they make.
#
# The fitting functions are masked by watchers, so only the calls that a script makes itself are seen. Each script runs
# in a process of its own, one expression at a time, and goes on after an error.

source("r/common.R")
source("migration/describe.R")

FITTERS <- c(lm = "stats", aov = "stats", glm = "stats", loess = "stats", smooth.spline = "stats", glm.nb = "MASS",
             gls = "nlme", lme = "nlme", lmer = "lme4", glmer = "lme4", glmer.nb = "lme4",
             gam = "mgcv", update = "stats")
SECONDS_FOR_EXPRESSION <- 10
SECONDS_FOR_SCRIPT <- 300
MOST_REPEATS <- 25  # a call in a loop counts once, but a later fit may use any of its results
FITS <- sprintf("\\b(%s) *\\(", paste(setdiff(names(FITTERS), "update"), collapse = "|"))
LEAVES_R <- "https?:|ftp:|\\b(install.packages|download.file|system2?|browseURL|makeCluster|q|quit|unlink|source)\\("

scripts_of <- function(package) {
  pages <- lapply(tools::Rd_db(package), function(page) capture.output(tools::Rd2ex(page, stdout())))
  home <- system.file(package = package)
  files <- list.files(home, "[.]R([.]gz)?$", recursive = TRUE)
  files <- grep("^(demo|scripts|mlbook)/", files, value = TRUE)
  texts <- c(pages, lapply(setNames(file.path(home, files), files), readLines))
  names(texts) <- paste0(package, "/", sub("[.]Rd?([.]gz)?$", "", names(texts)))
  Filter(function(text) any(grepl(if (package == "mgcv") "\\bgam *\\(" else FITS, text)), texts)
}

# Arguments are evaluated again to be recorded, and must then draw the same random numbers.
with_seed <- function(seed, code) {
  later <- globalenv()$.Random.seed
  on.exit(assign(".Random.seed", later, globalenv()))
  assign(".Random.seed", seed, globalenv())
  code
}

run_script <- function(name, text, folder) {
  package <- sub("/.*", "", name)
  keys <- character()
  earlier <- list()
  watcher <- function(fitter) function(...) {
    call <- sys.call()
    caller <- parent.frame()
    call[[1]] <- call("::", as.name(FITTERS[[fitter]]), as.name(fitter))
    seed <- globalenv()$.Random.seed
    fit <- eval(call, caller)
    kind <- kind_of(fit)
    if (is.na(kind) || (kind == "gam") != (package == "mgcv") || !identical(topenv(caller), globalenv())) return(fit)
    key <- paste(kind, text_of(call_of(fit)), text_of(call))
    if (sum(keys == key) >= MOST_REPEATS) return(fit)
    setTimeLimit()
    stem <- sprintf("%s-%03d", gsub("/", "-", name), length(keys) + 1)
    about <- tryCatch(with_seed(seed, describe(fit, kind, caller, file.path(folder, stem), earlier)),
                      error = function(problem) list(failure = conditionMessage(problem)))
    save_cases(stem, c(list(script = name, kind = kind, call = text_of(call_of(fit)), is_repeat = key %in% keys), about))
    keys <<- c(keys, key)
    earlier[[stem]] <<- fit
    setTimeLimit(cpu = SECONDS_FOR_EXPRESSION)
    fit
  }
  watchers <- lapply(setNames(nm = names(FITTERS)), watcher)
  dir.create(home <- tempfile())
  setwd(home)
  sink(nullfile())
  sink(file(nullfile(), "w"), type = "message")
  options(device = function(...) pdf(NULL), warn = -1)
  library(package, character.only = TRUE)
  set.seed(1)
  text <- gsub(paste0("\\b(stats|MASS|nlme|lme4|mgcv)::(?=", FITS, ")"), "", text, perl = TRUE)
  for (expression in parse(text = text)) {
    if (grepl(LEAVES_R, text_of(expression))) next
    if ("watchers" %in% search()) detach("watchers")
    attach(watchers, warn.conflicts = FALSE)
    try({setTimeLimit(cpu = SECONDS_FOR_EXPRESSION); eval(expression, globalenv())}, silent = TRUE)
    setTimeLimit()
  }
}

local({
  scripts <- unlist(lapply(commandArgs(TRUE), scripts_of), recursive = FALSE)
  for (package in c(FITTERS, commandArgs(TRUE))) suppressMessages(loadNamespace(package))
  folder <- Sys.getenv("REFERENCE_FOLDER")
  # The scripts use and clear the global environment, so ours moves out of it.
  ours <- attach(mget(ls(globalenv()), globalenv()), name = "recorder", warn.conflicts = FALSE)
  for (name in ls(ours)) if (is.function(ours[[name]])) environment(ours[[name]]) <- ours
  rm(list = ls(globalenv()), envir = globalenv())
  invisible(parallel::mclapply(names(scripts), mc.preschedule = FALSE, mc.cores = parallel::detectCores(), function(name) {
    job <- parallel::mcparallel(ours$run_script(name, scripts[[name]], folder))
    if (is.null(parallel::mccollect(job, wait = FALSE, timeout = ours$SECONDS_FOR_SCRIPT))) {
      tools::pskill(job$pid, tools::SIGKILL)
      message(name, " was stopped.")
    }
  }))
})
