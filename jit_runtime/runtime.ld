/* Every fork of bash pays for each of the runtime's mappings, and for each page of it that it
 * touches. So what runs around a fork lies together, and all variables share one mapping. */
SECTIONS {
  .around_forks : {
    *jit_runtime/boot.o(.text* .rodata*)
    *jit_runtime/bash_command.o(.text* .rodata*)
    *jit_runtime/job_input.o(.text*)
    *jit_runtime/overrun.o(.text* .rodata*)
    *jit_runtime/pauses.o(.text* .rodata*)
    *jobs/findutils.o(.text* .rodata*)
    *protocol/system.o(.text*)
    *protocol/wire.o(.text*)
    *(.text.*_after_fork .text.*_forget* .text.*_take_over .rodata.*_take_over*)
    *(.text.child_script_start .text.conceal_functions_in .rodata.PREFIX* .text.link_descriptor)
    *(.text.is_unled* .text.sourcing_takes_open .text.signals_await_subshells)
  }
} INSERT BEFORE .text;

SECTIONS {
  .variables : ALIGN(4096) {
    BYTE(0)
    *(.data.runtime .data.connection .data.has_forked)
    *jit_runtime/boot.o(.bss*)
    *jit_runtime/daemon_link.o(.bss*)
    *jit_runtime/job_input.o(.bss*)
    *jit_runtime/leader.o(.bss*)
    *jit_runtime/nodes.o(.bss*)
    *jit_runtime/overrun.o(.bss*)
    *jit_runtime/pauses.o(.bss*)
    *jit_runtime/snapshot.o(.bss*)
    *jit_runtime/signals.o(.bss.interruption .bss.holding)
    *(.bss.depth .bss.base_parse_level .bss.was_forked_in_substitution .bss.frames)
    *(.bss*)
  }
} INSERT AFTER .data;
