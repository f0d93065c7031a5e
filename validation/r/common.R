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
