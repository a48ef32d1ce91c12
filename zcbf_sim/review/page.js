"use strict";

const DRIFT = 0.08; // s by which a video may be out of step
const FRAME = 0.1; // s; an event shows in the first frame after it

function connect(section) {
  const videos = [...section.querySelectorAll("video")];
  const moments = section.querySelectorAll("[data-t]");
  if (!videos.length) return moments.forEach((button) => (button.disabled = true));
  const [play, slider, clock] = [".play", "input", "output"].map((s) => section.querySelector(s));
  const length = (video) => video.duration || 0;
  // The longest video keeps the time; a shorter one waits on its last frame.
  const leader = () => videos.reduce((a, b) => (length(b) > length(a) ? b : a));
  let playing = false;
  const preview = document.querySelector(`nav a[href="#${section.id}"] img`);
  if (preview) videos[0].poster = preview.src;

  function keepInStep() {
    const t = leader().currentTime;
    if (leader().ended) playing = false;
    for (const video of videos) {
      const target = Math.min(t, length(video));
      if (!video.seeking && Math.abs(video.currentTime - target) > DRIFT) video.currentTime = target;
      if (!playing) video.pause();
      // A pause that comes before playing has begun rejects the promise.
      else if (video.paused && t < length(video) - DRIFT) video.play().catch(() => {});
    }
    slider.max = length(leader());
    slider.value = t;
    clock.value = `${t.toFixed(2)} s`;
    play.textContent = playing ? "Pause" : "Play";
  }

  function seek(t) {
    for (const video of videos) video.currentTime = t;
    keepInStep();
  }

  function toggle() {
    playing = !playing;
    const t = leader().currentTime;
    seek(playing && t >= length(leader()) - DRIFT ? 0 : t);
  }

  play.onclick = toggle;
  slider.oninput = () => seek(Number(slider.value));
  for (const video of videos) {
    video.onclick = toggle;
    video.onloadedmetadata = video.ontimeupdate = video.onended = keepInStep;
  }
  for (const button of moments) {
    button.onclick = () => {
      seek(Math.ceil(Number(button.dataset.t) / FRAME) * FRAME + 0.001);
      videos[0].scrollIntoView({ block: "nearest" });
    };
  }
  keepInStep();
}

document.querySelectorAll("section").forEach(connect);
