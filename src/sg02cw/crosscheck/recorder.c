/* Records each call of SG02CW in the file that the environment variable SG02CW_RECORD names.
 * The file receives the program's matrices. Calls are appended to an existing recording, and any
 * other file is left alone. Without the variable, calls pass straight through.
 *
 * With a static SLICOT, link it in:
 *     cc -O2 -c recorder.c
 *     gfortran program.o recorder.o -Wl,--wrap=sg02cw_ -lslicot -llapack -lblas
 *     SG02CW_RECORD=calls ./a.out
 *
 * With a shared SLICOT, preload it:
 *     cc -O2 -shared -fPIC -DSG02CW_PRELOAD recorder.c -o recorder.so -ldl
 *     SG02CW_RECORD=calls LD_PRELOAD=$PWD/recorder.so ./a.out
 *
 * Then check the calls with: python -m sg02cw.crosscheck --calls calls
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>
#ifdef SG02CW_PRELOAD
#include <dlfcn.h>
#endif

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The recorder needs a little-endian processor."
#endif

/* The matrix arguments, and the places of the integers in a header. */
enum { A, E, G, X, F, K, XE, R, C, MATRICES };
enum { N, M, LD, LDWORK = LD + MATRICES, INFO, INTEGERS };

/* What a call references, for each DICO, JOB, JOBE and JOBG. sg02cw.record fills in this table
 * from the routine's own rules. */
static const struct rule {
    char flags[5];
    /* Of each matrix: not referenced (-), a triangle (S), N by N (N), N by M (M) or M by N (K). */
    char shapes[MATRICES + 1];
    char least_ld[MATRICES + 1]; /* 1, N or M */
    int norms;
    int least_ldwork[3][2]; /* {a, b} for N (a N + b M), with M <= N, M <= 2N and M > 2N */
} rules[] = {
    /* RULES */
};

/* A call as it is written. The doubles are the input matrices, and then the results. */
struct record {
    char magic[8];
    uint32_t version;
    char flags[7], returned;
    int32_t integers[INTEGERS];
    double dwork;
    uint64_t doubles;
    uint32_t data_crc, header_crc;
    double data[];
};

static const char magic[8] = {'\x89', 'S', 'G', '0', '2', 'C', 'W', '\n'};
static char path[2 * PATH_MAX]; /* absolute, since the program may change its directory */
static uint32_t crc_table[256];
static int has_stopped, has_wide_integers;
static __thread struct record *under_way;

/* Says once why no more calls are recorded. The program goes on. */
static void stop_recording(const char *why)
{
    if (!__atomic_exchange_n(&has_stopped, 1, __ATOMIC_RELAXED))
        dprintf(2, "sg02cw recorder: no more calls are recorded in %s: %s\n", path, why);
}

__attribute__((constructor)) static void start(void)
{
    const char *name = getenv("SG02CW_RECORD");
    char folder[PATH_MAX] = "";
    int saved = errno;

    for (uint32_t i = 0; i < 256; i++) {
        crc_table[i] = i;
        for (int bit = 0; bit < 8; bit++)
            crc_table[i] = crc_table[i] >> 1 ^ (crc_table[i] & 1 ? 0xEDB88320 : 0);
    }
    if (name && *name) {
        int is_relative = *name != '/' && getcwd(folder, sizeof folder);
        snprintf(path, sizeof path, "%s%s%s", folder, is_relative ? "/" : "", name);
    }
    errno = saved;
}

/* The CRC-32 of zlib. */
static uint32_t crc(const void *data, size_t size)
{
    uint32_t sum = 0xFFFFFFFF;
    for (const unsigned char *byte = data; size--; byte++)
        sum = crc_table[(sum ^ *byte) & 0xFF] ^ sum >> 8;
    return ~sum;
}

/* Appends bytes to the open file. Returns why it could not, or NULL. */
static const char *append(int file, const char *bytes, size_t size)
{
    struct stat status;
    struct rlimit limit;
    char first[sizeof magic];
    ssize_t done = pread(file, first, sizeof first, 0);

    if (fstat(file, &status) || getrlimit(RLIMIT_FSIZE, &limit))
        return strerror(errno);
    if (!S_ISREG(status.st_mode) || done < 0 || memcmp(first, magic, (size_t)done))
        return "it exists, and is not a recording";
    if ((rlim_t)status.st_size + size > limit.rlim_cur) /* SIGXFSZ would end the program */
        return "it has reached the limit on the size of a file";
    for (; size; bytes += done, size -= (size_t)done) {
        while ((done = write(file, bytes, size)) < 0 && errno == EINTR)
            continue;
        if (done <= 0)
            return strerror(errno);
    }
    return NULL;
}

/* Writes a record and frees it. The file is opened for each, because the program may close or
 * reuse any descriptor. Its lock keeps apart the records of threads and of processes. */
static void save(struct record *call)
{
    int file = open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    const char *failure = file < 0 ? strerror(errno) : NULL;

    call->data_crc = crc(call->data, 8 * call->doubles);
    call->header_crc = crc(call, offsetof(struct record, header_crc));
    if (file >= 0) {
        while (flock(file, LOCK_EX) && errno == EINTR)
            continue;
        failure = append(file, (const char *)call, sizeof *call + 8 * call->doubles);
        flock(file, LOCK_UN); /* closing would not, if another thread has forked meanwhile */
        close(file);
    }
    if (failure)
        stop_recording(failure);
    free(call);
}

/* Saves the call in which XERBLA has stopped the program. */
__attribute__((destructor)) static void finish(void)
{
    if (under_way)
        save(under_way);
}

/* Reads an integer of 32 or 64 bits, and clips it to 32. */
static int32_t read_integer(const void *address, int is_wide)
{
    int64_t value = is_wide ? *(const int64_t *)address : *(const int32_t *)address;
    return value > INT32_MAX ? INT32_MAX : value < INT32_MIN ? INT32_MIN : (int32_t)value;
}

static char capital(char letter)
{
    return letter >= 'a' && letter <= 'z' ? (char)(letter - 'a' + 'A') : letter;
}

/* Returns the rule of a call, or NULL for a query or an illegal call, whose arrays may be absent. */
static const struct rule *rule_of(const struct record *call)
{
    const struct rule *rule = rules, *end = rules + sizeof rules / sizeof *rules;
    const int32_t *integers = call->integers;
    char f[7];

    for (int i = 0; i < 7; i++)
        f[i] = capital(call->flags[i]);
    while (rule < end && memcmp(rule->flags, (char[]){f[0], f[1], f[2], f[4]}, 4))
        rule++;
    int64_t n = integers[N], m = f[4] == 'G' ? 0 : integers[M];
    if (rule == end || !memchr("PM", f[3], 2) || !memchr("UL", f[5], 2) || !memchr("NTC", f[6], 3)
        || n < 0 || m < 0)
        return NULL;
    for (int i = 0; i < MATRICES; i++) {
        int64_t least = rule->least_ld[i] == 'N' ? n : rule->least_ld[i] == 'M' ? m : 1;
        if (integers[LD + i] < least || integers[LD + i] < 1)
            return NULL;
    }
    const int *terms = rule->least_ldwork[(m > n) + (m > 2 * n)];
    int64_t columns = terms[0] * n + terms[1] * m;
    return integers[LDWORK] >= 0 && (n == 0 || integers[LDWORK] / n >= columns) ? rule : NULL;
}

/* Returns the elements that a matrix argument references. Given the array, adds them to the call. */
static uint64_t take(struct record *call, const struct rule *rule, int i, const double *array)
{
    char shape = rule->shapes[i];
    uint64_t n = (uint64_t)call->integers[N], m = (uint64_t)call->integers[M];
    uint64_t rows = shape == '-' ? 0 : shape == 'K' ? m : n, cols = shape == 'M' ? m : n;
    int is_upper = capital(call->flags[5]) == 'U';

    for (uint64_t j = 0; array && rows && j < cols; j++) {
        uint64_t first = shape == 'S' && !is_upper ? j : 0;
        uint64_t length = (shape == 'S' && is_upper ? j + 1 : rows) - first;
        memcpy(call->data + call->doubles, array + j * call->integers[LD + i] + first, 8 * length);
        call->doubles += length;
    }
    return shape == 'S' ? n * (n + 1) / 2 : rows * cols;
}

/* Returns a record of a call's inputs, with room for its results. NULL if there is no memory. */
static struct record *begin(const struct record *header, const double *const *arrays)
{
    const struct rule *rule = rule_of(header);
    struct record *call, sizes = *header;
    uint64_t room = rule ? take(&sizes, rule, R, NULL) + (uint64_t)rule->norms : 0;

    for (int i = 0; rule && i < MATRICES; i++)
        room += take(&sizes, rule, i, NULL);
    if (room > SIZE_MAX / 16 || !(call = malloc(sizeof *call + 8 * room))) {
        stop_recording("there is no memory for a copy of the matrices");
        return NULL;
    }
    *call = *header;
    for (int i = A; rule && i <= R; i++)
        take(call, rule, i, arrays[i]);
    return call;
}

/* Adds the results of a call that has returned. */
static void end(struct record *call, int32_t info, const double *const *arrays, const double *norms,
                const double *dwork)
{
    const struct rule *rule = rule_of(call);

    call->returned = 1;
    call->integers[INFO] = info;
    if (info == -30 || (info == 0 && call->integers[LDWORK]))
        memcpy(&call->dwork, dwork, 8);
    if (rule && info == 0) {
        take(call, rule, R, arrays[R]);
        take(call, rule, C, arrays[C]);
        for (int i = 0; i < rule->norms; i++)
            memcpy(call->data + call->doubles++, norms + i, 8);
    }
}

/* The last seven are the lengths of the flags, which Fortran passes unseen. */
#define PARAMETERS \
    const char *dico, const char *job, const char *jobe, const char *flag, const char *jobg, \
    const char *uplo, const char *trans, const void *n, const void *m, double *a, const void *lda, \
    double *e, const void *lde, double *g, const void *ldg, double *x, const void *ldx, double *f, \
    const void *ldf, double *k, const void *ldk, double *xe, const void *ldxe, double *r, \
    const void *ldr, double *c, const void *ldc, double *norms, double *dwork, const void *ldwork, \
    void *info, size_t l1, size_t l2, size_t l3, size_t l4, size_t l5, size_t l6, size_t l7
typedef void routine(PARAMETERS);

#ifdef SG02CW_PRELOAD
#define ENTRY sg02cw_

/* Returns the SG02CW that the caller would have reached without the recorder. */
static routine *real_routine(void *caller)
{
    Dl_info home;
    void *found = dlsym(RTLD_NEXT, "sg02cw_"), *plugin;
    routine *real;

    /* A plug-in that was loaded with RTLD_LOCAL has a SLICOT that only it can see. */
    if (!found && dladdr(caller, &home) && (plugin = dlopen(home.dli_fname, RTLD_LAZY | RTLD_NOLOAD))) {
        found = dlsym(plugin, "sg02cw_");
        dlclose(plugin);
    }
    if (!found) {
        dprintf(2, "sg02cw recorder: the program calls sg02cw_, which no library defines\n");
        _exit(127); /* as the loader would have */
    }
    memcpy(&real, &found, sizeof real);
    return real;
}
#else
#define ENTRY __wrap_sg02cw_
#define real_routine(caller) __real_sg02cw_
routine __real_sg02cw_;
#endif

void ENTRY(PARAMETERS)
{
    const void *integers[] = {n, m, lda, lde, ldg, ldx, ldf, ldk, ldxe, ldr, ldc, ldwork};
    const double *arrays[] = {a, e, g, x, f, k, xe, r, c};
    struct record header = {.version = 1, .flags = {*dico, *job, *jobe, *flag, *jobg, *uplo, *trans}};
    struct record *call = NULL;
    int saved = errno, is_wide = __atomic_load_n(&has_wide_integers, __ATOMIC_RELAXED);
    routine *real = real_routine(__builtin_return_address(0));
    /* The library writes INFO here. If it changes the second half, its integers have 64 bits. Until
     * that is known only the first half of each integer is read, which is right for either size. */
    const int32_t untouched = 0x5A5A5A5A;
    _Alignas(8) int32_t own_info[2] = {*(int32_t *)info, untouched};

    memcpy(header.magic, magic, sizeof magic);
    for (int i = N; i <= LDWORK; i++)
        header.integers[i] = read_integer(integers[i], is_wide);
    if (*path && !__atomic_load_n(&has_stopped, __ATOMIC_RELAXED))
        under_way = call = begin(&header, arrays);

    errno = saved;
    real(dico, job, jobe, flag, jobg, uplo, trans, n, m, a, lda, e, lde, g, ldg, x, ldx, f, ldf, k,
         ldk, xe, ldxe, r, ldr, c, ldc, norms, dwork, ldwork, own_info, l1, l2, l3, l4, l5, l6, l7);
    saved = errno;

    under_way = NULL;
    is_wide = own_info[1] != untouched;
    memcpy(info, own_info, is_wide ? 8 : 4);
    __atomic_store_n(&has_wide_integers, is_wide, __ATOMIC_RELAXED);
    for (int i = N; call && i <= LDWORK; i++) {
        if (header.integers[i] != read_integer(integers[i], is_wide)) {
            dprintf(2, "sg02cw recorder: a first call with an integer past 32 bits is left out\n");
            free(call);
            call = NULL;
        }
    }
    if (call) {
        end(call, own_info[0], arrays, norms, dwork);
        save(call);
    }
    errno = saved;
}
