# Shared by every reference script. validation/regenerate.py runs the scripts from the validation folder.

stopifnot(identical(sort(c("B", "a", "A")), c("a", "A", "B")))  # levels must sort as in an English locale

read_data <- function(name) {
  read.csv(file.path("data", paste0(name, ".csv")), stringsAsFactors = TRUE, check.names = FALSE)
}

# jsonlite stops at 15 digits, so each double passes through it as marked text with all 17.
marked <- function(x) {
  if (is.list(x)) x[] <- lapply(x, marked)
  else if (is.double(x)) x[] <- ifelse(is.finite(x), sprintf("<<%.17g>>", unclass(x)), paste(unclass(x)))
  x
}

# Write a named list of cases at full precision, with the versions that made it.
# A vector of length one becomes a scalar unless it is wrapped in I(). A matrix becomes a list of rows.
save_cases <- function(name, cases, packages = character()) {
  versions <- lapply(setNames(nm = packages), function(package) format(packageVersion(package)))
  record <- list(versions = c(list(R = format(getRversion())), versions), cases = cases)
  text <- jsonlite::toJSON(marked(record), auto_unbox = TRUE, na = "string", null = "null")
  text <- gsub('"<<([-+.e0-9]+)>>"', "\\1", text)
  writeLines(text, file.path(Sys.getenv("REFERENCE_FOLDER"), paste0(name, ".json")), useBytes = TRUE)
}

# The models that lmrob.R and rlm.R share. `weights` names a column, and `women` is zero in some rows.
# `full_rank` is the formula without its aliased column, for a function that refuses one.
outlier_models <- list(
  hbk = list(data = "hbk", formula = "Y ~ X1 + X2 + X3"),
  wood = list(data = "wood", formula = "y ~ x1 + x2 + x3 + x4 + x5"),
  stars = list(data = "stars", formula = "log.light ~ log.Te"),
  telef = list(data = "telef", formula = "Calls ~ Year"),
  stackloss = list(data = "stackloss", formula = "stack.loss ~ Air.Flow + Water.Temp + Acid.Conc."),
  location = list(data = "cars", formula = "dist ~ 1"),
  no_intercept = list(data = "cars", formula = "dist ~ 0 + speed"),
  factor = list(data = "iris", formula = "Sepal.Length ~ Petal.Length + Species"),
  interaction = list(data = "iris", formula = "Sepal.Width ~ Sepal.Length * Species"),
  weights = list(data = "mtcars", formula = "mpg ~ wt + hp", weights = "carb"),
  zero_weight = list(data = "prestige", formula = "prestige ~ education + income", weights = "women"),
  offset = list(data = "mtcars", formula = "mpg ~ wt + offset(-0.03 * hp)"),
  aliased = list(data = "mtcars", formula = "mpg ~ wt + I(2 * wt) + qsec", full_rank = "mpg ~ wt + qsec"),
  missing = list(data = "airquality", formula = "Ozone ~ Solar.R + Wind + Temp")
)

# Three rows to predict: rows of the table, with each number raised by a tenth.
shifted_rows <- function(data, formula) {
  rows <- head(na.omit(data[all.vars(formula[[3]])]), 3)
  rows[] <- lapply(rows, function(column) if (is.numeric(column)) 1.1 * column else column)
  rows
}

# Debian 12 lacks a few packages. CI then runs their scripts only under the newer R.
copy_stored_without <- function(package, name) {
  if (requireNamespace(package, quietly = TRUE)) return(invisible())
  message(package, " is not installed, so the stored output of r/", name, ".R is copied and not made again.")
  quit(status = !file.copy(file.path("reference", paste0(name, ".json")), Sys.getenv("REFERENCE_FOLDER")))
}
