"""Linear algebra and distributions on plain arrays. Import from the module that has the job."""
