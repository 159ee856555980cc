/* Byte buffers and the field lists that all parts of hs exchange. See docs/formats.md. */
#ifndef HS_WIRE_H
#define HS_WIRE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Always followed by a NUL once anything was added. */
typedef struct {
  char *data;
  size_t len, cap;
} Bytes;

/* A view of one field, or of the fields not yet taken from a list. */
typedef struct {
  const char *data;
  size_t len;
} Span;

void bytes_add(Bytes *to, const void *data, size_t len);
void bytes_format(Bytes *to, const char *format, ...) __attribute__((format(printf, 2, 3)));
void bytes_free(Bytes *bytes);
bool bytes_read_all(Bytes *to, int fd);
bool bytes_read_file(Bytes *to, const char *path);
bool write_all(int fd, const void *data, size_t len);

static inline Span span_of(const Bytes *bytes) {
  return (Span){bytes->data ? bytes->data : "", bytes->len};
}

void put_span(Bytes *to, Span field);
void put_text(Bytes *to, const char *text);
void put_number(Bytes *to, int64_t number);
/* Adds a list as one field and frees it. */
void put_list(Bytes *to, Bytes *list);

/* Past the end of a list, every field is empty. */
Span take_span(Span *list);
const char *take_text(Span *list);
int64_t take_number(Span *list);

/* A union's first field names its kind. `names` has a NUL after each name, and one more at its end.
 * The first is kind 1. Kind 0 stands for an unknown name, and its own is empty. */
const char *kind_name(const char *names, int kind);
int take_kind(Span *fields, const char *names);

/* For protocol/generated: puts and takes a whole struct as one field of a list. */
#define DEFINE_LIST_FUNCTIONS(Type, name)                       \
  static inline void put_##name(Bytes *to, const Type *value) { \
    Bytes fields = encode_##name(value);                        \
    put_list(to, &fields);                                      \
  }                                                             \
  static inline Type take_##name(Span *list) {                  \
    return decode_##name(take_span(list));                      \
  }

/* Sends a message and frees it. */
bool wire_send(int socket, Bytes *message);
/* From a socket or a pipe. */
bool wire_receive(int socket, Bytes *message);

#define DIGEST_START 0xcbf29ce484222325ULL
uint64_t digest_add(uint64_t digest, const void *data, size_t len);
/* Includes the end of the text, so that ("ab", "c") and ("a", "bc") differ. */
uint64_t digest_text(uint64_t digest, const char *text);

#endif
