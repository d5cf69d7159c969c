/* Sharing work among threads without the GIL, while Ctrl-C is answered. */
#ifndef SG02CW_CREW_H
#define SG02CW_CREW_H

#include <stdint.h>

/* Does one piece of a job, as worker 0, 1, ... Nonzero means that no later piece is wanted. */
typedef int crew_task(void *job, int64_t piece, int worker);

/* Runs the pieces in order of starting, on `threads` threads of which the caller's is one. Each may
 * share a large product among `helpers` of its own. A piece takes about `effort` multiply-adds.
 * Call it with the GIL. It returns -1 with an exception set if a signal handler raised one. */
int crew_run(crew_task *task, void *job, int64_t pieces, double effort, int threads, int helpers);

/* Multiply-adds between looks for a signal (about 20 ms), and that pay for starting a thread. */
#define POLLING_EFFORT 2e8
#define THREAD_EFFORT 2e6

#endif
