/* Runtimes that serve small objects from arenas of their own, where no profile sees them. */
#ifndef CLI_ANALYSIS_FINDINGS_INTERPRETER_H
#define CLI_ANALYSIS_FINDINGS_INTERPRETER_H

/*
 * If the program or library at `module_path` is one, the setting that makes it call malloc for each
 * object, such as "PYTHONMALLOC=malloc". Otherwise NULL.
 */
const char *interpreter_switch(const char *module_path);

#endif
