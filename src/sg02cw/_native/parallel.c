/* Sharing work among threads without the GIL, while Ctrl-C is answered.
 *
 * Workers are the system's own threads, since Python's may be started only with the GIL. They never
 * touch the interpreter, and last for one loop, so there is no pool to keep alive across a fork. */
#include "native.h"

#include <stdatomic.h>
#ifdef _WIN32
#include <windows.h>
#else
#include <pthread.h>
#include <time.h>
#endif

enum { STACK_BYTES = 4 << 20, MOST_WORKERS = 256, POLLING_MS = 20 };

/* What a thread knows of the call from Python that it works for. */
struct context {
    atomic_int *interrupted;
    int product_workers;
    PyThreadState *main_thread; /* set in the main thread alone, which looks for signals */
    double unpolled_cost;
};
static _Thread_local struct context context;

struct loop {
    chunk_task *task;
    void *job;
    int64_t chunks;
    double cost;
    struct context worker_context;
    int blas_threads; /* the caller's limit, which a new thread would not inherit */
    atomic_llong next_chunk;
    atomic_int next_worker;
};

/* Runs the handlers of pending signals. No other thread may do this: one that asks for the GIL
 * while the interpreter exits is ended on the spot, with its workers still using its stack. */
static void poll_signals(double cost)
{
    if (!context.main_thread || (context.unpolled_cost += cost) < POLLING_COST || *context.interrupted)
        return;
    struct context saved = context;
    context = (struct context){0}; /* a handler may call us again */
    PyEval_RestoreThread(saved.main_thread);
    if (PyErr_CheckSignals() < 0)
        *saved.interrupted = 1;
    PyEval_SaveThread();
    context = saved;
    context.unpolled_cost = 0;
}

static void run_chunks(struct loop *loop, int worker)
{
    int64_t chunk;
    while (!*context.interrupted && (chunk = loop->next_chunk++) < loop->chunks) {
        if (loop->task(loop->job, chunk, worker))
            loop->next_chunk = loop->chunks;
        poll_signals(loop->cost);
    }
}

static void *run_worker(void *argument)
{
    struct loop *loop = argument;
    context = loop->worker_context;
    limit_blas_threads(loop->blas_threads);
    run_chunks(loop, ++loop->next_worker);
    return NULL;
}

#ifdef _WIN32
typedef HANDLE thread;

static DWORD WINAPI run_windows_worker(void *loop)
{
    return run_worker(loop) != NULL;
}

static int start_thread(thread *worker, struct loop *loop)
{
    return (*worker = CreateThread(NULL, STACK_BYTES, run_windows_worker, loop, 0, NULL)) != NULL;
}

static void join_thread(thread *worker)
{
    while (WaitForSingleObject(*worker, POLLING_MS) == WAIT_TIMEOUT)
        poll_signals(POLLING_COST);
    CloseHandle(*worker);
}
#else
/* POSIX has no join with a time limit, so a worker signals its end. */
typedef struct {
    pthread_t id;
    pthread_mutex_t lock;
    pthread_cond_t ended;
    int has_ended;
    struct loop *loop;
} thread;

static void *run_posix_worker(void *argument)
{
    thread *worker = argument;
    run_worker(worker->loop);
    pthread_mutex_lock(&worker->lock);
    worker->has_ended = 1;
    pthread_cond_signal(&worker->ended);
    pthread_mutex_unlock(&worker->lock);
    return NULL;
}

static int start_thread(thread *worker, struct loop *loop)
{
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes))
        return 0;
    *worker = (thread){.lock = PTHREAD_MUTEX_INITIALIZER, .ended = PTHREAD_COND_INITIALIZER, .loop = loop};
    int failed = pthread_attr_setstacksize(&attributes, STACK_BYTES)
                 || pthread_create(&worker->id, &attributes, run_posix_worker, worker);
    pthread_attr_destroy(&attributes);
    return !failed;
}

static int ends_soon(thread *worker)
{
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += POLLING_MS * 1000000L;
    until.tv_sec += until.tv_nsec / 1000000000L;
    until.tv_nsec %= 1000000000L;
    pthread_mutex_lock(&worker->lock);
    if (!worker->has_ended)
        pthread_cond_timedwait(&worker->ended, &worker->lock, &until);
    int has_ended = worker->has_ended;
    pthread_mutex_unlock(&worker->lock);
    return has_ended;
}

static void join_thread(thread *worker)
{
    while (context.main_thread && !ends_soon(worker))
        poll_signals(POLLING_COST);
    pthread_join(worker->id, NULL);
    pthread_cond_destroy(&worker->ended);
    pthread_mutex_destroy(&worker->lock);
}
#endif

/* If a thread cannot be started, the others do its share. Signals are also answered while the
 * caller waits for the workers' last chunks. */
static void run_loop(chunk_task *task, void *job, int64_t chunks, double cost, int workers)
{
    struct context worker_context = {context.interrupted, context.product_workers, NULL, 0};
    struct loop loop = {task, job, chunks, cost, worker_context, workers > 1 ? blas_threads() : 1, 0, 0};
    thread others[MOST_WORKERS];
    int started = 0;

    while (started < Py_MIN(workers - 1, MOST_WORKERS) && start_thread(&others[started], &loop))
        started++;
    run_chunks(&loop, 0);
    while (started > 0)
        join_thread(&others[--started]);
}

/* Returns -1 with an exception set if Python cannot tell. */
static int is_main_thread(void)
{
    PyObject *module = PyImport_ImportModule("threading");
    PyObject *main_thread = module ? PyObject_CallMethod(module, "main_thread", NULL) : NULL;
    PyObject *ident = main_thread ? PyObject_GetAttrString(main_thread, "ident") : NULL;
    int is_main = ident && PyLong_AsUnsignedLong(ident) == PyThread_get_thread_ident();

    Py_XDECREF(ident);
    Py_XDECREF(main_thread);
    Py_XDECREF(module);
    return PyErr_Occurred() ? -1 : is_main;
}

int parallel_for(chunk_task *task, void *job, int64_t chunks, double cost, int workers,
                 int product_workers)
{
    atomic_int interrupted = 0;
    int polls = (double)chunks * cost >= POLLING_COST ? is_main_thread() : 0;

    if (polls < 0)
        return -1;
    PyThreadState *caller = PyEval_SaveThread();
    context = (struct context){&interrupted, product_workers, polls ? caller : NULL, 0};
    run_loop(task, job, chunks, cost, workers);
    context = (struct context){0};
    PyEval_RestoreThread(caller);
    return -interrupted;
}

/* The solver calls this between its steps, each of which took about `cost` multiply-adds. */
int sg02cw_should_stop_(const double *cost)
{
    if (!context.interrupted)
        return 0;
    poll_signals(*cost);
    return *context.interrupted;
}

typedef void product_task(const int *chunk, void *job, void *a, void *b, void *c);

struct product {
    product_task *task;
    void *job, *a, *b, *c;
};

static int run_product_chunk(void *job, int64_t chunk, int worker)
{
    struct product *p = job;
    int number = (int)chunk;
    (void)worker;
    p->task(&number, p->job, p->a, p->b, p->c);
    return 0;
}

/* Fortran calls this for each product in extended precision: see library/serial.f90. */
void sg02cw_parallel_for_(product_task *task, const int *chunks, const double *cost, void *job,
                          void *a, void *b, void *c)
{
    struct product product = {task, job, a, b, c};
    if (*chunks > 1 && context.interrupted) {
        double worthwhile = Py_MIN(*chunks, *chunks * *cost / THREAD_COST);
        run_loop(run_product_chunk, &product, *chunks, *cost,
                 (int)Py_MIN(context.product_workers, worthwhile));
    } else {
        for (int chunk = 0; chunk < *chunks; chunk++)
            run_product_chunk(&product, chunk, 0);
    }
}
