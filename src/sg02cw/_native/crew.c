/* Threads last for one job, so there is no pool to keep alive across a fork. They are started
 * through Python's portable layer, and never touch the interpreter. */
#include <Python.h>
#include <stdatomic.h>

#include "crew.h"

/* What a thread knows of the call from Python that it works for. */
struct member {
    atomic_int *interrupted;
    int helpers;
    PyThreadState *caller; /* in the calling thread alone, which looks for signals */
    double unpolled;
};
static _Thread_local struct member me;

struct team {
    crew_task *task;
    void *job;
    int64_t pieces;
    double effort;
    struct member recruit;
    atomic_llong next;
    atomic_int joined, working;
    PyThread_type_lock finished;
};

static void poll_signals(double effort)
{
    if (!me.caller || (me.unpolled += effort) < POLLING_EFFORT || *me.interrupted)
        return;
    struct member kept = me;
    me = (struct member){0}; /* a handler may call us again */
    PyEval_RestoreThread(kept.caller);
    if (PyErr_CheckSignals() < 0)
        *kept.interrupted = 1;
    PyEval_SaveThread();
    me = kept;
    me.unpolled = 0;
}

static void take_pieces(struct team *team, int worker)
{
    int64_t piece;
    while (!*me.interrupted && (piece = team->next++) < team->pieces) {
        if (team->task(team->job, piece, worker))
            team->next = team->pieces;
        poll_signals(team->effort);
    }
}

static void help(void *argument)
{
    struct team *team = argument;
    me = team->recruit;
    take_pieces(team, ++team->joined);
    if (--team->working == 0)
        PyThread_release_lock(team->finished);
}

/* If a thread cannot be started, the others do its share. */
static void share(crew_task *task, void *job, int64_t pieces, double effort, int threads)
{
    struct team team = {task, job, pieces, effort, {me.interrupted, me.helpers, NULL, 0}, 0, 0, 1,
                        threads > 1 ? PyThread_allocate_lock() : NULL};
    if (team.finished) {
        PyThread_acquire_lock(team.finished, WAIT_LOCK);
        for (int i = 1; i < threads; i++) {
            team.working++;
            if (PyThread_start_new_thread(help, &team) == PYTHREAD_INVALID_THREAD_ID)
                team.working--;
        }
    }
    take_pieces(&team, 0);
    if (team.finished) {
        if (--team.working > 0)
            PyThread_acquire_lock(team.finished, WAIT_LOCK);
        PyThread_release_lock(team.finished);
        PyThread_free_lock(team.finished);
    }
}

int crew_run(crew_task *task, void *job, int64_t pieces, double effort, int threads, int helpers)
{
    atomic_int interrupted = 0;
    me = (struct member){&interrupted, helpers, PyEval_SaveThread(), 0};
    share(task, job, pieces, effort, threads);
    PyEval_RestoreThread(me.caller);
    me = (struct member){0};
    return -interrupted;
}

struct product {
    void (*task)(const int *, void *, void *, void *, void *);
    void *job, *a, *b, *c;
};

static int product_piece(void *job, int64_t piece, int worker)
{
    struct product *p = job;
    int number = (int)piece;
    (void)worker;
    p->task(&number, p->job, p->a, p->b, p->c);
    return 0;
}

/* Fortran calls this for each twofold product. See fortran/entries/unshared.f90. */
void sg02cw_share_(void (*task)(const int *, void *, void *, void *, void *), const int *pieces,
                   const double *effort, void *job, void *a, void *b, void *c)
{
    struct product product = {task, job, a, b, c};
    if (*pieces > 1 && me.interrupted) {
        double worthwhile = Py_MIN(*pieces, *pieces * *effort / THREAD_EFFORT);
        share(product_piece, &product, *pieces, *effort, (int)Py_MIN(me.helpers, worthwhile));
    } else {
        for (int piece = 0; piece < *pieces; piece++)
            product_piece(&product, piece, 0);
    }
}
