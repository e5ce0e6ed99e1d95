// With LD_PRELOAD, makes a pseudo-terminal answer as a V4L2 webcam, so that OpenCV's own back end
// runs. Each byte that is written to the terminal is one frame of that grey. Controls that are
// set are printed.
#include <cerrno>
#include <cstdarg>
#include <cstdio>
#include <cstring>
#include <dlfcn.h>
#include <linux/videodev2.h>
#include <sys/mman.h>
#include <unistd.h>

static const unsigned WIDTH = 64, HEIGHT = 48, SIZE = WIDTH * HEIGHT * 3;
static void *pixels;

static int refuse(int error) { return errno = error, -1; }

extern "C" void *mmap(void *at, size_t size, int access, int flags, int fd, off_t offset) {
    auto real = (decltype(&mmap))dlsym(RTLD_NEXT, "mmap");
    if (fd < 0 || !isatty(fd)) return real(at, size, access, flags, fd, offset);
    return pixels = real(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

extern "C" void *mmap64(void *at, size_t size, int access, int flags, int fd, off64_t offset) {
    return mmap(at, size, access, flags, fd, offset);
}

extern "C" int ioctl(int fd, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *data = va_arg(rest, void *);
    va_end(rest);
    if (_IOC_TYPE(request) != 'V')
        return ((int (*)(int, unsigned long, ...))dlsym(RTLD_NEXT, "ioctl"))(fd, request, data);
    auto buffer = (v4l2_buffer *)data;
    auto control = (v4l2_control *)data;
    unsigned char grey;
    switch ((unsigned)request) {
    case VIDIOC_QUERYCAP:
        ((v4l2_capability *)data)->capabilities = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING;
        return 0;
    case VIDIOC_G_FMT:
    case VIDIOC_S_FMT:
        ((v4l2_format *)data)->fmt.pix = {WIDTH, HEIGHT, V4L2_PIX_FMT_BGR24, 0, WIDTH * 3, SIZE};
        return 0;
    case VIDIOC_REQBUFS:
        ((v4l2_requestbuffers *)data)->count = !!((v4l2_requestbuffers *)data)->count;
        return 0;
    case VIDIOC_DQBUF:
        if (read(fd, &grey, 1) != 1) return refuse(EAGAIN);
        memset(pixels, grey, SIZE);
        [[fallthrough]];
    case VIDIOC_QUERYBUF:
        buffer->index = 0, buffer->length = buffer->bytesused = SIZE;
        return 0;
    case VIDIOC_STREAMON:
        return dprintf(1, "streaming\n"), 0;
    case VIDIOC_S_CTRL:
        if (control->id == V4L2_CID_EXPOSURE_AUTO_PRIORITY)
            dprintf(1, "may slow down %d\n", control->value);
        else if (control->id == V4L2_CID_EXPOSURE_AUTO)
            dprintf(1, "manual %d\n", control->value == V4L2_EXPOSURE_MANUAL);
        else if (control->id == V4L2_CID_EXPOSURE_ABSOLUTE)
            dprintf(1, "exposure %d us\n", control->value * 100);
        else
            return refuse(EINVAL);
        return 0;
    default:
        return 0;
    }
}
