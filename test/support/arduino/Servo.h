// As much of an Arduino as the sketch uses. stand_in_arduino.py sets the clock, and carries the bytes.

#include <algorithm>
#include <cstdint>
#include <string>

extern "C" {
uint32_t clock_ms = 0;
int pulses[14];  // by pin; 0 is none
}

uint32_t millis() { return clock_ms; }

struct {
    std::string in, out;
    void begin(long) {}
    void println(const char *text) { out += std::string(text) + "\r\n"; }
    int read() {
        if (in.empty()) return -1;
        int letter = static_cast<uint8_t>(in[0]);
        in.erase(0, 1);
        return letter;
    }
} Serial;

class Servo {
    int pin = 0, pulse = 1500;

public:
    void attach(int to) { pulses[pin = to] = pulse; }
    void writeMicroseconds(int length) { pulses[pin] = pulse = std::clamp(length, 544, 2400); }
};

void setup(), loop();

extern "C" const char *run(const char *data, int size) {
    static bool has_started = false;
    Serial.out.clear();
    if (!has_started) setup();
    has_started = true;
    Serial.in.assign(data, size);
    do loop();
    while (!Serial.in.empty());
    return Serial.out.c_str();
}
