/* Every fork of bash pays for each of the runtime's mappings, and for each page of it that it touches. So all variables
 * share one mapping, with the small ones together at its end. */
SECTIONS {
  .variables : { BYTE(0) *(SORT_BY_ALIGNMENT(.bss*)) *(.data.runtime .data.connection) }
} INSERT AFTER .data;
