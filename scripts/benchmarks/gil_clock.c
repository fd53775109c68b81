// Preloaded into CPython 3.11 on Linux, this adds up the CPU time for which threads other than the main one hold the GIL.
// CPython signals one condition when it takes the GIL, and another, which lies just before that, when it drops it.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <time.h>

double gil_seconds;  // only the GIL's holder writes it
static char *taking;
static pthread_t main_thread;
static __thread double taken_at;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

int pthread_cond_signal(pthread_cond_t *condition) {
    static int (*real)(pthread_cond_t *);
    if (!real) {  // The first signal of all is the interpreter's, as it starts.
        real = dlvsym(RTLD_NEXT, "pthread_cond_signal", "GLIBC_2.3.2");
        taking = (char *)condition;
        main_thread = pthread_self();
    }
    if (!pthread_equal(pthread_self(), main_thread)) {
        if ((char *)condition == taking)
            taken_at = now();
        else if ((char *)condition == taking - sizeof(pthread_cond_t) - sizeof(pthread_mutex_t))
            gil_seconds += now() - taken_at;
    }
    return real(condition);
}
