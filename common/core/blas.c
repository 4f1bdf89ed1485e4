#include "common/core/blas.h"

#include <cblas.h>
#include <pthread.h>
#include <sys/mman.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool reserved;

void blas_lock(void)
{
    pthread_mutex_lock(&lock);
}

void blas_unlock(void)
{
    pthread_mutex_unlock(&lock);
}

bool blas_reserve(void)
{
    if (reserved)
        return true;
    size_t bytes = (size_t)(BLAS_BUFFER_MB + 1) << 20;
    void *room = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (room == MAP_FAILED)
        return false;
    munmap(room, bytes);
    /* A triangular solve takes the buffer at any size, and OpenBLAS never gives it back. */
    double one = 1, solution = 1;
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, 1, 1, 1, &one, 1,
                &solution, 1);
    reserved = true;
    return true;
}
