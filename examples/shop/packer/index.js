// A background program. `hotberth pause packer` runs its pause hook, and orders then wait.
let timer;
let isPaused = false;

async function pack() {
  const response = await fetch('http://orders.internal/pack', { method: 'POST' });
  if (!response.ok) return console.error(`Orders answered ${response.status}. Trying again in a second.`);
  for (const id of await response.json()) console.log(`Packed ${id}`);
}

export default {
  start() {
    // The timer runs on while paused: a program with nothing left to do would exit.
    timer = setInterval(() => isPaused || pack().catch(console.error), 1000);
  },
  pause() {
    isPaused = true;
  },
  resume() {
    isPaused = false;
  },
  stop() {
    clearInterval(timer);
  },
};
