/* The workloads that call only malloc, and so run under any allocator. */
#include "workload.h"

const struct workload *const workloads[] = {&jansson_workload,
                                            &libxml2_workload,
                                            &nlohmann_workload,
                                            &cmark_workload,
                                            &sqlite_workload,
                                            &small_workload,
                                            &churn_workload,
                                            &buffers_workload,
                                            &call_workload,
                                            &replace_workload,
                                            &tenth_workload,
                                            &handoff_workload,
                                            &relay_workload,
                                            &succession_workload,
                                            &mixed_workload,
                                            &giants_workload,
                                            NULL};
