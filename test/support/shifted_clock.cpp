// Preloaded, this shifts a program's wall clock by the nanoseconds in the file $SHIFTED_CLOCK,
// which may change at any time. Linux's time namespaces leave the wall clock alone, and under
// libfaketime 0.9.10 Python's sleep fails unless the steady clock is shifted too.

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/mman.h>

#include <cstdint>
#include <cstdlib>
#include <ctime>

#define REAL(name) static auto real = reinterpret_cast<decltype(&name)>(dlsym(RTLD_NEXT, #name))

namespace {
constexpr int64_t GIGA = 1000000000;

timespec shifted(const timespec &time, int sign) {
    static auto shift = static_cast<volatile int64_t *>(
        mmap(nullptr, 8, PROT_READ, MAP_SHARED, open(getenv("SHIFTED_CLOCK"), O_RDONLY), 0));
    // Deadlines do not name their clock, but only the wall clock is decades from its start.
    if (time.tv_sec < GIGA || time.tv_sec > 8 * GIGA) return time;
    int64_t total = time.tv_sec * GIGA + time.tv_nsec + sign * *shift;
    return {total / GIGA, total % GIGA};
}
}  // namespace

extern "C" {
int clock_gettime(clockid_t clock, timespec *time) {
    REAL(clock_gettime);
    int failed = real(clock, time);
    if (!failed && clock == CLOCK_REALTIME) *time = shifted(*time, 1);
    return failed;
}

int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *lock, const timespec *end) {
    REAL(pthread_cond_timedwait);
    timespec true_end = shifted(*end, -1);
    return real(condition, lock, &true_end);
}

int pthread_mutex_timedlock(pthread_mutex_t *lock, const timespec *end) {
    REAL(pthread_mutex_timedlock);
    timespec true_end = shifted(*end, -1);
    return real(lock, &true_end);
}

int sem_timedwait(sem_t *semaphore, const timespec *end) {
    REAL(sem_timedwait);
    timespec true_end = shifted(*end, -1);
    return real(semaphore, &true_end);
}
}
