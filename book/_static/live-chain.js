// <live-chain>: exact evolution of a kicked Ising ring, U = exp(−ih Σ σx) exp(−iH0), under sliders.
// It is kicked_ising(10, h, disorder=GaussianDisorder(field_std=Δ, coupling_std=Δ, alpha=α)),
// with random numbers of its own.
(() => {
  "use strict";

  const START = [1, 1, 1, -1, -1, 1, -1, -1, 1, -1];
  const L = START.length;
  const N = 2 ** L;
  const STEPS = 1000;
  const MEAN = 10; // Of the fields and the couplings.
  const SHOWN = 15; // Times at each end of the picture of the spins.
  const LATE = 100; // The verdict averages the order over this many last kicks.

  /** Standard normal numbers: the Box-Muller formula on the Park-Miller generator. */
  function normals(sample) {
    let state = 260501969;
    const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
    for (let k = 0; k < sample * L * (L + 1); k++) uniform(); // What earlier samples used.
    return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  }

  /** The same random numbers serve every setting, so that a slider deforms one sample. */
  function terms({ alpha, spread, sample }) {
    const normal = normals(sample);
    const draw = () => MEAN + spread * normal();
    const decay = (distance) => (distance === 1 ? 1 : distance ** -alpha);
    return {
      fields: START.map(draw),
      couplings: START.map((_, i) =>
        START.map((_, j) => (j > i ? draw() * decay(Math.min(j - i, L - j + i)) : 0)),
      ),
    };
  }

  /** exp(−iH0) as real and imaginary parts in turn. Site 1 is the top bit, and a set bit is down. */
  function phases({ fields, couplings }) {
    const table = new Float64Array(2 * N);
    const spin = (n, i) => 1 - 2 * ((n >> (L - 1 - i)) & 1);
    for (let n = 0; n < N; n++) {
      let energy = 0;
      for (let i = 0; i < L; i++) {
        let field = fields[i];
        for (let j = i + 1; j < L; j++) field += couplings[i][j] * spin(n, j);
        energy += field * spin(n, i);
      }
      table[2 * n] = Math.cos(energy);
      table[2 * n + 1] = -Math.sin(energy);
    }
    return table;
  }

  // Turning the frame about z changes neither H0 nor σz, and makes the kick exp(−ihσy), which is
  // real. So it treats real and imaginary parts alike. Each pass turns two sites: L is even.
  function period(psi, table, c, s) {
    for (let k = 0; k < 2 * N; k += 2) {
      const re = psi[k], im = psi[k + 1];
      psi[k] = re * table[k] - im * table[k + 1];
      psi[k + 1] = re * table[k + 1] + im * table[k];
    }
    for (let gap = 2; gap < 2 * N; gap *= 4) {
      for (let block = 0; block < 2 * N; block += 4 * gap) {
        for (let k = block; k < block + gap; k++) {
          const uu = psi[k], ud = psi[k + gap], du = psi[k + 2 * gap], dd = psi[k + 3 * gap];
          const a = c * uu - s * ud, b = s * uu + c * ud, e = c * du - s * dd, f = s * du + c * dd;
          psi[k] = c * a - s * e;
          psi[k + gap] = c * b - s * f;
          psi[k + 2 * gap] = s * a + c * e;
          psi[k + 3 * gap] = s * b + c * f;
        }
      }
    }
  }

  /** ⟨σz⟩ of every site. Each is summed out of the probabilities once it has been read. */
  function measure(psi, chance) {
    for (let n = 0; n < N; n++) chance[n] = psi[2 * n] ** 2 + psi[2 * n + 1] ** 2;
    const spins = [];
    for (let half = N >> 1; half > 0; half >>= 1) {
      let sum = 0;
      for (let n = 0; n < half; n++) {
        sum += chance[n] - chance[n + half];
        chance[n] += chance[n + half];
      }
      spins.push(sum);
    }
    return spins;
  }

  function simulate(settings) {
    const disorder = terms(settings), table = phases(disorder);
    const psi = new Float64Array(2 * N), chance = new Float64Array(N);
    psi[2 * START.reduce((n, spin) => 2 * n + (spin < 0), 0)] = 1;
    const magnetization = [measure(psi, chance)];
    for (let t = 0; t < STEPS; t++) {
      period(psi, table, Math.cos(settings.h), Math.sin(settings.h));
      magnetization.push(measure(psi, chance));
    }
    const memory = (spins) => spins.reduce((sum, spin, i) => sum + spin * START[i], 0) / L;
    const order = magnetization.map((spins, t) => (-1) ** t * memory(spins));
    const leading = order.map((_, t) => (-Math.cos(2 * settings.h)) ** t);
    return { ...settings, ...disorder, start: START, magnetization, order, leading };
  }

  // A slider runs from 0 to 100, since browsers then agree on the step of an arrow key.
  const SLIDERS = {
    h: {
      label: "kick",
      start: 80,
      value: (x) => (Math.PI / 4) * (1 + x),
      text: (h) => `h = ${h.toFixed(2)}, a turn by ${((360 * h) / Math.PI).toFixed(0)}°`,
    },
    alpha: {
      label: "range",
      start: 0,
      value: (x) => Math.log2(1 / x ** 2), // Second neighbours are coupled x² times as strongly.
      text: (alpha) => (alpha === Infinity ? "α = ∞, neighbours only" : `α = ${alpha.toFixed(2)}`),
    },
    spread: {
      label: "disorder",
      start: 100,
      value: (x) => 10 * x ** 4, // The crystal melts where Δ is well below 1.
      text: (spread) => `Δ = ${spread < 1e-4 ? 0 : Number(spread.toPrecision(2))}`,
    },
  };

  // Both panels are 340 by 215 units, and draw between these edges.
  const LEFT = 44, RIGHT = 324, TOP = 28, BOTTOM = 173;
  const TIMES = Array.from({ length: 2 * SHOWN }, (_, k) =>
    k < SHOWN ? k : STEPS + 1 + k - 2 * SHOWN,
  );
  const WIDTH = (RIGHT - LEFT) / (2 * SHOWN + 2), HEIGHT = (BOTTOM - TOP) / L;
  const column = (k) => LEFT + WIDTH * (k < SHOWN ? k : k + 2);
  const x = (t) => LEFT + ((RIGHT - LEFT) * Math.log(t)) / Math.log(STEPS);
  const y = (order) => TOP + ((BOTTOM - TOP) * (1 - order)) / 1.4;
  const each = (items, write) => items.map(write).join("");
  const text = (x, y, words, anchor = "middle") =>
    `<text x="${x}" y="${y}" text-anchor="${anchor}">${words}</text>`;

  const panel = (letter, label, content) => `
    <svg class="live-${letter}" viewBox="0 0 340 215" role="img">
      <text y="16" font-weight="bold">(${letter})</text>
      <g transform="rotate(-90)">${text(-(TOP + BOTTOM) / 2, 12, label)}</g>
      ${text((LEFT + RIGHT) / 2, 209, "number of kicks")}${content}
    </svg>`;

  const cell = (k, i) =>
    `<rect x="${column(k)}" y="${TOP + i * HEIGHT}" width="${WIDTH - 0.5}" height="${HEIGHT - 0.5}"/>`;

  const SPINS = `
    <g class="live-spins">${each(TIMES, (_, k) => each(START, (_, i) => cell(k, i)))}</g>
    ${each([0, 5, 10, 19, 29], (k) => text(column(k) + WIDTH / 2, BOTTOM + 16, TIMES[k]))}
    ${each([1, 5, L], (site) => text(LEFT - 6, TOP + site * HEIGHT - 3, site, "end"))}
    ${text((LEFT + RIGHT) / 2, (TOP + BOTTOM) / 2, "…")}
    <path class="live-up" d="M90 6h12v12h-12z"/>${text(107, 16, "up", "start")}
    <path class="live-down" d="M140 6h12v12h-12z"/>${text(157, 16, "down", "start")}
    ${text(208, 16, "faded: undecided", "start")}`;

  const ORDER = `
    <path class="live-axis" d="M${LEFT} ${TOP}V${BOTTOM}H${RIGHT}M${LEFT} ${y(0)}H${RIGHT}"/>
    ${each([1, 10, 100, STEPS], (t) => `<path class="live-axis" d="M${x(t)} ${BOTTOM}v4"/>`)}
    ${each([1, 10, 100, STEPS], (t) => text(x(t), BOTTOM + 16, t))}
    ${each([0, 0.5, 1], (order) => text(LEFT - 6, y(order) + 4, order, "end"))}
    <path class="live-order" d="M56 12h22"/>${text(83, 16, "numerics", "start")}
    <path class="live-leading" d="M156 12h22"/>${text(183, 16, "theory, leading order", "start")}
    <svg width="340" height="${BOTTOM}">
      <polyline class="live-order"/><polyline class="live-leading"/>
    </svg>`;

  const row = ([name, { label, start }]) => `
    <label><span>${label}</span><span class="live-value" aria-hidden="true"></span>
      <input type="range" name="${name}" min="0" max="100" step="any" value="${start}" autocomplete="off">
    </label>`;

  const LAYOUT = `
    <p class="live-hint">Melt this time crystal: weaken the kick, lengthen the range of the
      couplings, or take the disorder away.</p>
    <div class="live-panels">
      <div class="live-together">${panel("a", "site", SPINS)}
        <form>
          <p role="status"></p>${each(Object.entries(SLIDERS), row)}
          <button type="button">Another sample</button> <button type="reset">Start again</button>
        </form>
      </div>${panel("b", "order Z", ORDER)}
    </div>`;

  const STYLE = `
    live-chain { --up: #d55e00; --down: #0072b2; display: block; }
    [data-theme=dark] live-chain { --up: #e69f00; --down: #56b4e9; }
    live-chain p { margin-block: 0.4em; }
    live-chain figure figcaption { margin: 0.5em 0 0; color: inherit; font-size: 0.9em; font-weight: 400; line-height: 1.45; }
    .live-panels { display: flex; flex-wrap: wrap; justify-content: center; }
    .live-together { display: contents; }
    live-chain form { order: 1; width: 100%; }
    .live-a, .live-b { flex: 1 1 280px; min-width: 0; max-width: 420px; font-size: 12px; fill: currentColor; }
    .live-up { fill: var(--up); }
    .live-down { fill: var(--down); }
    .live-axis { fill: none; stroke: currentColor; stroke-width: 0.5; }
    .live-order { fill: none; stroke: var(--down); stroke-width: 1.4; stroke-linejoin: round; }
    .live-leading { fill: none; stroke: currentColor; stroke-width: 1.4; stroke-dasharray: 5 3; }
    live-chain label { display: grid; grid-template: "name slider value" 2.2em / 4.5em 1fr 12em; align-items: center; gap: 0 0.7em; }
    live-chain input { grid-area: slider; min-width: 0; height: 100%; accent-color: var(--down); }
    .live-value { grid-area: value; font-size: 0.9em; white-space: nowrap; }
    live-chain button { margin-block: 0.4em; padding: 0.3em 0.8em; border: 1px solid #888; border-radius: 4px; color: inherit; background: none; font-size: 0.85em; }
    live-chain :focus-visible { outline: 2px solid var(--down); outline-offset: 2px; }
    live-chain [role=status] { font-size: 0.9em; }
    @media screen {
      .live-fallback { display: none; }
      /* With a height of its own, the verdict cannot move a slider under the finger. */
      live-chain [role=status] { min-height: 2lh; }
    }
    /* Where the panels stand one above the other, the sliders go between them. The spins then stay
       below the theme's header for as long as a slider can be seen. */
    @media screen and (max-width: 640px) {
      .live-together { display: block; width: 100%; }
      .live-a { display: block; position: sticky; top: 3.5rem; z-index: 1; width: 100%; max-width: none; max-height: 45vh; background: var(--pst-color-background); }
      live-chain :is(input, button) { scroll-margin-top: 55vh; }
    }
    @media screen and (max-width: 540px) {
      live-chain label { grid-template: "name value" 1.3em "slider slider" 1.9em / 1fr auto; }
      live-chain [role=status] { min-height: 3lh; }
    }
    @media print {
      live-chain :is(input, button, .live-hint) { display: none; }
      live-chain label { display: inline-flex; gap: 0.3em; margin-right: 1.2em; font-size: 0.9em; }
      .live-value { font-size: 1em; }
    }`;

  class LiveChain extends HTMLElement {
    connectedCallback() {
      if (this.form) return;
      this.querySelector("figure").insertAdjacentHTML("afterbegin", LAYOUT);
      this.form = this.querySelector("form");
      this.sample = 0;
      this.form.oninput = () => this.request(this.sample);
      this.form.onreset = () => this.request(0);
      this.querySelector("button").onclick = () => this.request(this.sample + 1);
      this.draw();
    }

    /** However fast a slider moves, compute once for each frame of the screen. */
    request(sample) {
      this.sample = sample;
      this.setAttribute("aria-busy", "true");
      cancelAnimationFrame(this.frame);
      this.frame = requestAnimationFrame(() => this.draw());
    }

    draw() {
      const settings = { sample: this.sample };
      for (const [name, slider] of Object.entries(SLIDERS)) {
        const input = this.form.elements[name];
        settings[name] = slider.value(input.value / 100);
        input.previousElementSibling.textContent = slider.text(settings[name]);
        input.setAttribute("aria-valuetext", slider.text(settings[name]));
      }
      const result = (this.result = simulate(settings));

      this.querySelectorAll(".live-spins rect").forEach((rect, k) => {
        const spin = result.magnetization[TIMES[Math.floor(k / L)]][k % L];
        rect.setAttribute("class", spin > 0 ? "live-up" : "live-down");
        rect.setAttribute("fill-opacity", Math.abs(spin).toFixed(3));
      });
      for (const name of ["order", "leading"]) {
        const point = (value, k) => `${x(k + 1).toFixed(2)},${y(value).toFixed(2)} `;
        const points = each(result[name].slice(1), point);
        this.querySelector(`polyline.live-${name}`).setAttribute("points", points);
      }

      const late = (values) => values.slice(-LATE).reduce((sum, value) => sum + value) / LATE;
      const number = (values) => (Math.round(100 * late(values)) / 100).toFixed(2);
      const order = late(result.order);
      const verdict = order > 0.5 ? "holds" : order > 0.1 ? "is fading" : "has melted";
      this.querySelector("[role=status]").innerHTML =
        `<strong>The crystal ${verdict}.</strong> Near kick ${STEPS} its order is ` +
        `${number(result.order)}. The theory gives ${number(result.leading)}.`;
      const [spins, curves] = this.querySelectorAll("[role=img]");
      spins.setAttribute("aria-label", `Spins against time. The crystal ${verdict}.`);
      curves.setAttribute("aria-label", `Order against time, ending near ${number(result.order)}.`);
      this.removeAttribute("aria-busy");
    }
  }

  document.head.insertAdjacentHTML("beforeend", `<style>${STYLE}</style>`);
  customElements.define("live-chain", LiveChain);
})();
