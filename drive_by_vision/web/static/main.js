// Shows the car's status and passes on what is pressed. All text goes in as text, never as markup.

import { Joystick } from "./joystick.js";
import { Feed, Link } from "./link.js";
import { RoadMap } from "./map.js";

const NOTICE_TIME = 5000; // ms
const DOUBLE_TAP = 700; // ms
const $ = (id) => document.getElementById(id);

const joystick = new Joystick($("joystick"), $("knob"), () => link.sendStick());
const link = new Link({ stick: () => joystick.position, onStatus, onDown, onRefusal: notify });
const roadMap = new RoadMap($("map"), (goal) => order("go", { goal }));
const feeds = {
  camera: new Feed(link, "camera", (answer) => showPicture("camera", answer)),
  keyframe: new Feed(link, "keyframe", (answer) => showPicture("keyframe", answer)),
  plan: new Feed(link, "plan", async (answer) => roadMap.setPlan(await answer.json())),
  map: new Feed(link, "map", async (answer) => showMap(await answer.json())),
};
const problems = { camera: "", keyframe: "" };
const hiddenAt = {};
let noticeTimer;
let spoken = null; // null while speech is off

for (const name of ["engage", "release", "record", "finish"]) $(name).onclick = () => order(name);
// A second finger makes no click, and a stop should not wait for the finger to lift.
$("stop").onpointerdown = stop;
$("stop").onclick = (event) => event.detail === 0 && stop(); // by the keyboard
addEventListener("keydown", (event) => event.key === "Escape" && stop(), { capture: true });
$("unconfirmed").hidden = sessionStorage.getItem("stop") === null;
$("zoom-in").onclick = () => roadMap.zoomBy(2);
$("zoom-out").onclick = () => roadMap.zoomBy(1 / 2);
$("follow").onclick = () => roadMap.follow();
$("whole").onclick = () => roadMap.showWhole();
$("speak").hidden = !("speechSynthesis" in window);
$("speak").onclick = () => {
  spoken = spoken === null ? "" : null;
  $("speak").setAttribute("aria-pressed", spoken !== null);
  speechSynthesis.cancel();
  speak($("direction").textContent); // a phone speaks only if it first does so upon a touch
};
$("sign-in").onsubmit = (event) => {
  event.preventDefault();
  link.useToken($("token").value.trim());
  $("token").value = "";
};

// A stop is a state: it is kept, through a reload too, and sent until the car's node has it.
function stop() {
  sessionStorage.setItem("stop", "unsent");
  link.send({ order: "stop" });
  joystick.letGo();
  $("unconfirmed").hidden = false;
}

function followStop(status) {
  if (status.stop) sessionStorage.removeItem("stop");
  const isUnsent = sessionStorage.getItem("stop") !== null;
  if (isUnsent) link.send({ order: "stop" });
  $("unconfirmed").hidden = !isUnsent && status.stop !== "unconfirmed";
}

function order(name, more = {}) {
  if (!link.send({ order: name, ...more })) notify("Not sent: there is no link to the car");
}

function notify(text) {
  write("notice", text);
  $("notice").hidden = !text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => ($("notice").hidden = true), NOTICE_TIME);
}

function write(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function showState(state, reason, mood = "") {
  write("state", state);
  write("reason", reason);
  $("state").className = mood;
}

function onDown({ needsToken }) {
  joystick.letGo();
  document.body.classList.add("offline");
  $("sign-in").hidden = !needsToken;
  const warning = "No link to the car. If it was driving by itself, it still is.";
  showState("offline", needsToken ? "The token is missing or wrong." : warning, "bad");
  write("motion", "");
  for (const feed of Object.values(feeds)) feed.version = null; // it may be another launch
}

function onStatus(status) {
  const { fix } = status;
  document.body.classList.remove("offline");
  $("sign-in").hidden = true;
  followStop(status);
  const mode = status.nodes.find((node) => node.name === "controller")?.mode;
  $("engaged").hidden = !["autonomous", "paused"].includes(mode);
  showDecision(status);
  showButtons(status);
  showNodes(status.nodes);
  if (status.stick_trouble) notify(`Let go of the joystick: ${status.stick_trouble}`);
  $("guidance").hidden = !status.offered.includes("go");
  write("direction", status.direction);
  speak(status.direction);

  $("camera").classList.toggle("stale", status.camera === null);
  write("camera-caption", status.camera === null ? "No picture is coming" : problems.camera || "Camera");
  $("keyframe-card").hidden = status.teaching || !status.map;
  $("keyframe").classList.toggle("stale", fix?.state !== "tracking");
  const match = fix?.state === "tracking" ? `Keyframe ${status.keyframe ?? ""}` : "No match";
  write("keyframe-caption", problems.keyframe || match);
  roadMap.setCar(status.pose, fix?.sure);
  if (!status.map) $("map-card").hidden = true;
  if (document.hidden) return;
  for (const name of ["camera", "keyframe", "plan"]) feeds[name].want(status[name]);
  feeds.map.want(status.map || null);
}

function showDecision({ decision, fix, differential }) {
  if (!decision) {
    showState(fix?.state ?? "unknown", fix?.reason || "No controller is heard.");
    return write("motion", "");
  }
  const { state, code, reason, speed, steering, yaw_rate } = decision;
  if (code === "emergency_stop") showState("stopped", reason, "bad");
  else if (code === "manual") showState("by hand", reason, "good");
  else showState(state, reason, ["driving", "arrived"].includes(state) ? "good" : "");
  const degrees = Math.round(((differential ? yaw_rate : steering) * 180) / Math.PI);
  const unit = differential ? "°/s" : "°";
  const side = degrees ? `${Math.abs(degrees)}${unit} ${degrees > 0 ? "left" : "right"}` : "straight";
  write("motion", `${speed.toFixed(2)} m/s\n${side}`);
}

function showButtons({ decision, teaching, offered, nodes }) {
  const stopped = decision?.code === "emergency_stop";
  const recorder = nodes.find((node) => node.name === "recorder");
  const waits = !recorder || recorder.code === "recorder_waiting";
  offer("release", stopped, true);
  offer("engage", !stopped && !teaching, offered.includes("engage") && decision?.state !== "driving");
  offer("record", !stopped && teaching && waits, offered.includes("record") && recorder !== undefined);
  offer("finish", !stopped && teaching && !waits, offered.includes("record") && recorder?.code !== "recording_ended");
  $("joystick").classList.toggle("off", !decision);
}

// These buttons take each other's place, and a double tap on Release must not engage the car.
function offer(name, shown, enabled) {
  if ($(name).hidden) hiddenAt[name] = performance.now();
  $(name).hidden = !shown;
  $(name).disabled = !enabled || performance.now() - hiddenAt[name] < DOUBLE_TAP;
}

function showNodes(nodes) {
  const rows = $("nodes");
  while (rows.rows.length > nodes.length) rows.deleteRow(-1);
  nodes.forEach(({ name, rate, message, well }, at) => {
    const row = rows.rows[at] ?? rows.insertRow();
    row.className = well ? "well" : "";
    [name, rate && `${rate} Hz`, message].forEach((text, column) => {
      const cell = row.cells[column] ?? row.insertCell();
      if (cell.textContent !== text) cell.textContent = text;
    });
  });
}

async function showPicture(name, answer) {
  problems[name] = answer.ok ? "" : await answer.text();
  if (answer.status !== 200) return;
  const picture = await createImageBitmap(await answer.blob());
  Object.assign($(name), { width: picture.width, height: picture.height });
  $(name).getContext("2d").drawImage(picture, 0, 0);
  picture.close();
}

function showMap(map) {
  $("map-card").hidden = !map.roads.length;
  $("places").hidden = !map.places.length;
  // A native list would keep Esc from the page, and choose a goal at the touch of an arrow key.
  const names = map.places.map((place) => place.name).sort(new Intl.Collator().compare);
  const buttons = names.map((name) => {
    const onclick = () => {
      order("go", { goal: name });
      $("places").open = false;
    };
    return Object.assign(document.createElement("button"), { textContent: name, onclick });
  });
  $("place-list").replaceChildren(...buttons);
  if (map.roads.length) roadMap.setMap(map);
}

function speak(direction) {
  const gist = direction.replace(/[\d.]+/g, ""); // a distance that counts down is said once
  if (spoken === null || !direction || gist === spoken) return;
  spoken = gist;
  const utterance = new SpeechSynthesisUtterance(direction);
  utterance.lang = "en";
  // Some voices need the internet.
  utterance.voice = speechSynthesis.getVoices().find((one) => one.localService && one.lang.startsWith("en")) ?? null;
  speechSynthesis.cancel();
  speechSynthesis.speak(utterance);
}
