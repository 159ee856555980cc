#include "jobs/job_record.h"

#include <stdlib.h>

#include "protocol/generated/jobs.h"

bool job_record_write(int fd, Span text, int status, char *const *arguments) {
  Bytes words = {0}, record = {0};
  for (; arguments && *arguments; arguments++) put_text(&words, *arguments);
  put_job_entry(&record, &(JobEntry){.text = text, .status = status, .arguments = span_of(&words)});
  bytes_free(&words);
  bool whole = write_all(fd, record.data, record.len);
  bytes_free(&record);
  return whole;
}

bool job_record_read(int fd, JobRecord *record) {
  if (!wire_receive(fd, &record->fields)) return false;
  JobEntry entry = decode_job_entry(span_of(&record->fields));
  record->text = entry.text;
  record->status = (int)entry.status;
  size_t count = 0;
  for (Span rest = entry.arguments; rest.len; take_span(&rest)) count++;
  free(record->arguments);
  record->arguments = calloc(count + 1, sizeof *record->arguments);
  for (size_t i = 0; i < count; i++) record->arguments[i] = (char *)take_text(&entry.arguments);
  return true;
}
