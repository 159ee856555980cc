#include "jit_runtime/hook_text.h"

#include <ctype.h>

#define DIGITS 10
static const char OPENING[] = "{ ", CLOSING[] = "; } ", OPERATOR[] = ">&-";

static bool is_hook_descriptor(const char *digits) {
  for (int i = 0; i < DIGITS; i++) {
    if (!isdigit((unsigned char)digits[i])) return false;
  }
  return strtoll(digits, NULL, 10) >= FIRST_HOOK_DESCRIPTOR;
}

char *hook_text_find(const char *text) {
  for (const char *at = text; (at = strstr(at, OPERATOR)); at++) {
    if (at - text >= DIGITS && is_hook_descriptor(at - DIGITS)) return (char *)at - DIGITS;
  }
  return NULL;
}

/* The brace that opens the group which ends at `closing`; NULL if the braces do not pair up. */
static char *opening_brace(char *text, char *closing) {
  int depth = 1;
  for (char *at = closing; at-- > text;) {
    depth += (*at == '}') - (*at == '{');
    if (depth == 0) return at;
  }
  return NULL;
}

static void cut(char *from, size_t len) {
  memmove(from, from + len, strlen(from + len) + 1);
}

void hook_text_remove(char *text) {
  for (char *hook; (hook = hook_text_find(text));) {
    if ((size_t)(hook - text) < strlen(CLOSING)) return;
    char *closing = hook - strlen(CLOSING), *opening = opening_brace(text, closing);
    if (!opening || strncmp(closing, CLOSING, strlen(CLOSING)) != 0) return;
    cut(closing, strlen(CLOSING) + DIGITS + strlen(OPERATOR));
    cut(opening, strlen(OPENING));
  }
}

void hook_text_renumber(const Bundle *bundle, int offset) {
  size_t inserted = 0;
  for (Span rest = bundle->insertions; rest.len;) {
    HookHalf half = take_hook_half(&rest);
    char *start = (char *)bundle->skeleton.data + half.offset + inserted, number[24];
    inserted += (size_t)half.length;
    if (half.opens) continue;
    char *hook = hook_text_find(start);
    snprintf(number, sizeof number, "%ld", atol(hook) + offset);
    memcpy(hook, number, DIGITS);
  }
}
