/* Shows the preprocessor how bash itself parses a text. */
#ifndef HS_PARSE_CHECK_H
#define HS_PARSE_CHECK_H

/* Writes a verdict that says what is wrong with this program, and ends the process. */
_Noreturn void parse_check_refuse(const char *why);
/* Refuses unless the program has all that the runtime needs of bash. */
void parse_check_admit(void);

/* Parses stdin without running it, and ends the process. Writes a FitVerdict and, if bash fits, a
 * ParsedCommand for each top-level command up to the first syntax error. */
_Noreturn void parse_check_run(void);

#endif
