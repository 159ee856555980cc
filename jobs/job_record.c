#include "jobs/job_record.h"

#include <stdlib.h>

bool job_record_write(int fd, Span text, int status, char *const *arguments) {
  Bytes fields = {0}, record = {0};
  put_span(&fields, text);
  put_number(&fields, status);
  for (; arguments && *arguments; arguments++) put_text(&fields, *arguments);
  put_list(&record, &fields);
  bool whole = write_all(fd, record.data, record.len);
  bytes_free(&record);
  return whole;
}

bool job_record_read(int fd, JobRecord *record) {
  if (!wire_receive(fd, &record->fields)) return false;
  Span fields = span_of(&record->fields);
  record->text = take_span(&fields);
  record->status = (int)take_number(&fields);
  size_t count = 0;
  for (Span rest = fields; rest.len; take_span(&rest)) count++;
  free(record->arguments);
  record->arguments = calloc(count + 1, sizeof *record->arguments);
  for (size_t i = 0; i < count; i++) record->arguments[i] = (char *)take_text(&fields);
  return true;
}
