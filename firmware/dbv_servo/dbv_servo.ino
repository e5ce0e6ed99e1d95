// A steering servo and an ESC for drive_by_vision's `servo.protocol: arduino`.
//
// In, at 115200 baud: "STEERING THROTTLE NEUTRAL CHECK\n". Each has four digits. The first three
// are pulses in microseconds, and CHECK is (STEERING + 3 THROTTLE + 7 NEUTRAL) mod 9973.
// Out, 20 times a second: "dbv1 waiting", "dbv1 ready" or "dbv1 timeout".

#include <Servo.h>

const uint8_t STEERING_PIN = 9;
const uint8_t THROTTLE_PIN = 10;
const uint32_t TIMEOUT_MS = 250;  // without a good line, after which the throttle is neutral
const uint32_t REPORT_EVERY_MS = 50;
const uint16_t SHORTEST_PULSE = 544, LONGEST_PULSE = 2400;  // the Servo library's range
const uint8_t LINE_LENGTH = 19;

enum State { WAITING, READY, TIMED_OUT };
const char *const REPORTS[] = {"dbv1 waiting", "dbv1 ready", "dbv1 timeout"};

Servo steering, throttle;
State state = WAITING;
uint16_t neutral;
uint32_t commandedAt, reportedAt;
char line[LINE_LENGTH];
uint8_t lineLength = 0;

void report() {
  Serial.println(REPORTS[state]);
  reportedAt = millis();
}

bool parseLine(uint16_t *fields) {
  for (uint8_t at = 0; at < LINE_LENGTH; at++) {
    if (at % 5 == 4) {
      if (line[at] != ' ') return false;
    } else {
      if (line[at] < '0' || line[at] > '9') return false;
      fields[at / 5] = fields[at / 5] * 10 + (line[at] - '0');
    }
  }
  for (uint8_t index = 0; index < 3; index++) {
    if (fields[index] < SHORTEST_PULSE || fields[index] > LONGEST_PULSE) return false;
  }
  return (fields[0] + 3 * fields[1] + 7 * fields[2]) % 9973 == fields[3];
}

void obeyLine() {
  uint16_t fields[4] = {0, 0, 0, 0};
  if (!parseLine(fields)) return;
  // After a reset or a timeout, commands that waited in a buffer must not start the car.
  if (state != READY && fields[1] != fields[2]) return;
  steering.writeMicroseconds(fields[0]);
  throttle.writeMicroseconds(fields[1]);
  if (state == WAITING) {  // no pulses until now, since only the computer knows neutral
    steering.attach(STEERING_PIN);
    throttle.attach(THROTTLE_PIN);
  }
  neutral = fields[2];
  commandedAt = millis();
  state = READY;
}

void setup() {
  Serial.begin(115200);
  report();
}

void loop() {
  if (state == READY && uint32_t(millis() - commandedAt) > TIMEOUT_MS) {
    throttle.writeMicroseconds(neutral);  // the steering stays: a rolling car must keep its bend
    state = TIMED_OUT;
    report();
  }
  if (uint32_t(millis() - reportedAt) >= REPORT_EVERY_MS) report();
  // One byte a round, so that a flood cannot keep the timeout waiting.
  int letter = Serial.read();
  if (letter == '\n') {
    if (lineLength == LINE_LENGTH) obeyLine();
    lineLength = 0;
  } else if (letter >= 0 && lineLength <= LINE_LENGTH) {
    if (lineLength < LINE_LENGTH) line[lineLength] = letter;
    lineLength++;
  }
}
