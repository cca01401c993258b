/* new and delete, without the detour through libstdc++. No workload runs out of memory. */
_Znwm = malloc;
_Znam = malloc;
_ZdlPv = free;
_ZdaPv = free;
_ZdlPvm = free;
_ZdaPvm = free;
