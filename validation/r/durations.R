# Lengths of time as R saves them, and the numbers that as.numeric makes of them. Files are stored in base 64.
source("r/common.R")

lengths <- data.frame(difference = as.difftime(c(2, 26, 50), units = "hours"), clock = hms::hms(hours = c(2, 26, 50)))
lengths$duration <- lubridate::dhours(c(2, 26, 50))
lengths$period <- lubridate::period(c("1H 30M", "2y 3m 4d 5S", NA))

path <- tempfile()
saveRDS(lengths, path)
encoded <- function(bytes) gsub("\n", "", jsonlite::base64_enc(bytes))

# What the arrow package notes in a file's metadata about a column with attributes.
note <- list(columns = list(period = list(attributes = attributes(lengths$period))))

save_cases("durations", list(
  file = encoded(readBin(path, "raw", file.size(path))),
  note = encoded(serialize(note, NULL, ascii = TRUE)),
  numbers = lapply(lengths, as.numeric)
), c("hms", "lubridate"))
