# Tables as R writes them. Each is stored as the bytes of its file, in base 64.
source("r/common.R")

trial <- data.frame(
  dose = c(0.5, 1.25, NA, 1000.125, 1e-5, 3),
  count = c(3L, 12L, 1500L, NA, 0L, -2L),
  group = c("low dose", "Müller, Jörg", 'say "hi"', NA, "a;b", "None"),
  alive = c(TRUE, FALSE, NA, TRUE, TRUE, FALSE),
  row.names = paste("rat", LETTERS[1:6])
)

typed <- data.frame(
  size = factor(c("small", "large", NA, "small"), levels = c("small", "medium", "large")),
  grade = ordered(c("b", "a", "c", "a"), levels = c("c", "b", "a")),
  year = factor(c(2010, 100000, 2010, 9)),
  id = 1:4,
  label = as.character(c(0.1 + 0.2, 1e5, NA, 2)),
  place = c(iconv("Zürich", "UTF-8", "latin1"), "東京", NA, "NA"),
  day = as.Date(c("2024-02-29", NA, "1969-12-31", "2000-01-01")),
  time = as.POSIXct(c("2024-07-01 12:30:00", NA, "2024-01-01 00:00:00", "2024-01-01 06:00:00"), tz = "Europe/Berlin"),
  sorted = sort(c(2.5, 1, 7, 3))
)
typed$pair <- cbind(a = 1:4, b = 5:8)
nested <- data.frame(x = 1:2, items = I(list(1, 2:3)))
helper <- function(x) x + 1

written <- function(write) {
  path <- tempfile()
  write(path)
  gsub("\n", "", jsonlite::base64_enc(readBin(path, "raw", file.size(path))))
}
numbered <- `rownames<-`(trial, NULL)

named <- list(
  write.csv = function(f) write.csv(trial, f),
  write.csv2 = function(f) write.csv2(trial, f),
  write.table = function(f) write.table(trial, f),
  `write.table, decimal comma` = function(f) write.table(trial, f, dec = ","),
  `write.table, commas` = function(f) write.table(trial, f, sep = ","),
  `write.table, tabs` = function(f) write.table(trial, f, sep = "\t"),
  `write.table, tabs, no quotes` = function(f) write.table(trial, f, sep = "\t", quote = FALSE),
  `write.table, tabs, corner` = function(f) write.table(trial, f, sep = "\t", col.names = NA),
  `write.csv, empty NA, CRLF` = function(f) write.csv(trial, f, na = "", eol = "\r\n"),
  `write.csv, UTF-16LE` = function(f) write.csv(trial, f, fileEncoding = "UTF-16LE"),
  `write.csv, gzip` = function(f) write.csv(trial, gzfile(f)),
  saveRDS = function(f) saveRDS(trial, f),
  `saveRDS, xz` = function(f) saveRDS(trial, f, compress = "xz"),
  `saveRDS, bzip2` = function(f) saveRDS(trial, f, compress = "bzip2"),
  `saveRDS, ascii` = function(f) saveRDS(trial, f, ascii = TRUE),
  `saveRDS, version 2, plain` = function(f) saveRDS(trial, f, version = 2, compress = FALSE),
  save = function(f) save(helper, trial, file = f)
)
others <- list(
  numbered = function(f) write.csv(numbered, f),
  unnamed = function(f) write.csv2(trial, f, row.names = FALSE),
  latin1 = function(f) write.csv(trial, f, fileEncoding = "latin1"),
  printed = function(f) capture.output(print(head(mtcars[c("mpg", "wt")] |> `rownames<-`(NULL), 3)), file = f),
  typed = function(f) saveRDS(typed, f),
  nested = function(f) saveRDS(nested, f),
  two = function(f) save(trial, typed, file = f),
  vector = function(f) saveRDS(1:3, f),
  huge = function(f) saveRDS(data.frame(a = 1:2e9), f)
)

survey <- data.frame(score = c(1.5, 2, 3.25, 5, 4, 7), note = c("a", "", "Zürich", "b", "a", "c"))
survey$day <- as.Date("2024-02-27") + c(0:4, NA)
survey$sex <- haven::labelled(c(2, 1, 2, NA, 1, 2), c(male = 1, female = 2, other = 3))
spss <- survey
spss$sex <- haven::labelled_spss(c(2, 1, 2, 9, 1, 2), c(male = 1, female = 2, other = 3, refused = 9), na_values = 9)
spss$income <- haven::labelled_spss(c(10, 20, -99, 30, 998, 15), c(refused = -99), -99, c(900, Inf))
stata <- survey
stata$sex <- haven::labelled(
  c(2, 1, 2, haven::tagged_na("a"), 1, 2), c(male = 1, female = 2, other = 3, refused = haven::tagged_na("a"))
)
plain <- transform(survey, note = replace(note, 2, NA), sex = factor(sex, 1:3, c("male", "female", "other")))

coded <- data.frame(y = sin(1:12) + 1:12, lapply(c(a = 1, b = 1, c = 1, d = 1), function(i) gl(4, 3, labels = 4:1)))
contrasts(coded$a) <- contr.sum(4)
contrasts(coded$b) <- "contr.helmert"
contrasts(coded$c) <- contr.treatment(levels(coded$c), base = 3)
contrasts(coded$d, 1) <- cbind(trend = c(-3, -1, 1, 3))
coefficients <- lapply(c(a = "a", b = "b", c = "c", d = "d"), function(g) as.list(coef(lm(reformulate(g, "y"), coded))))
contr.mine <- contr.sum
own <- coded["a"]
contrasts(own$a) <- "contr.mine"

edges <- data.frame(time = as.POSIXct(c("9999-12-31 23:00", "1500-01-01 00:00"), tz = "UTC"), x = c(0.1, -1 / 3))
edges$flags <- matrix(c(TRUE, NA, FALSE, TRUE), 2)
edges$level <- addNA(factor(c("NA", NA)))
edges$word <- c("0x1p+0", "a")
numbers <- c(1e5, 2, 1e-7, 123456.789, -1e15, 1e-20, 0)
deferred <- function(scipen) {
  old <- options(scipen = scipen)
  on.exit(options(old))
  data.frame(id = as.character(numbers + 0))
}

# What the arrow package notes in a file's metadata: a column's attributes, or an empty column of its class.
note <- function(x) serialize(x, NULL, ascii = TRUE)
columns <- note(list(columns = list(y = NULL, a = list(attributes = attributes(coded$a)["contrasts"], columns = NULL))))

# Everything that a workspace can hold, with the table last, so that it is found only if all the rest is passed over.
session <- function(f, ...) {
  twice <- function(x, ...) { y <- structure(quote(a + b), note = 1); if (x > 0) function(z = 2) x * z else list(y, y) }
  environment(twice) <- globalenv()
  objects <- c(setNames(as.list(1:1500), paste0("n", 1:1500)), list(
    compiled = compiler::cmpfun(twice), builtin = sum, special = `if`, namespace = asNamespace("stats"),
    package = as.environment("package:stats"), raw = as.raw(0:255), complex = c(1i, NA), empty = emptyenv(),
    base = baseenv(), own = .BaseNamespaceEnv, pointer = new("externalptr"), s4 = getClass("numeric"),
    expression = expression(a, 1), formula = as.formula("y ~ x", globalenv()),
    arguments = eval(quote((function(used, unused, ...) { used; environment() })(1 + 1, stop(), 3)), globalenv()),
    trial = trial
  ))
  suppressWarnings(save(list = names(objects), envir = list2env(objects), file = f, compress = "xz", ...))
}

others <- c(others, list(
  session = session,
  `session as text` = function(f) session(f, ascii = TRUE, version = 2),
  native = function(f) writeBin(serialize(trial, NULL, xdr = FALSE), f),
  sav = function(f) haven::write_sav(spss, f),
  zsav = function(f) haven::write_sav(spss, f, compress = "zsav"),
  labelled = function(f) saveRDS(spss, f),
  `Stata 8` = function(f) haven::write_dta(stata, f, version = 8),
  `Stata 12` = function(f) haven::write_dta(stata, f, version = 12),
  `Stata 13` = function(f) haven::write_dta(stata, f, version = 13),
  `Stata 15` = function(f) haven::write_dta(stata, f, version = 15),
  `Stata 6` = function(f) suppressWarnings(foreign::write.dta(plain, f, version = 6)),
  `Stata 7` = function(f) suppressWarnings(foreign::write.dta(plain, f, version = 7)),
  xpt5 = function(f) haven::write_xpt(survey[1:3], f, version = 5, name = "first"),
  xpt8 = function(f) haven::write_xpt(survey[1:3], f, version = 8, name = "first"),
  sas7bdat = function(f) suppressWarnings(haven::write_sas(survey[1:3], f)),
  coded = function(f) saveRDS(coded, f),
  own = function(f) saveRDS(own, f),
  edges = function(f) saveRDS(edges, f),
  hexadecimal = function(f) writeBin(serialize(edges, NULL, ascii = NA), f),  # saveRDS fails at this in R 4.5
  endless = function(f) saveRDS(data.frame(day = .Date(c(0, Inf)), time = .POSIXct(c(0, -Inf), "UTC")), f),
  `scipen 100` = function(f) saveRDS(deferred(100), f),
  `scipen 2` = function(f) saveRDS(deferred(2), f),
  `scipen -5` = function(f) saveRDS(deferred(-5), f),
  note = function(f) writeBin(columns, f),
  `long note` = function(f) writeBin(note(memCompress(columns, "gzip")), f),
  `class note` = function(f) writeBin(note(spss$income[0]), f)
))
save_cases("files", list(
  named = lapply(named, written), others = lapply(others, written), coefficients = coefficients,
  deferred = lapply(c(`scipen 100` = 100, `scipen 2` = 2, `scipen -5` = -5), function(scipen) deferred(scipen)$id)
), c("haven", "foreign"))
