import { inverse, Matrix } from 'ml-matrix';
import { expect, it } from 'vitest';
import { Kalman, triangle } from '../../../src/link/filter/kalman.js';
import { seededRandom } from '../../support/mutate.js';

/** The Kalman filter of the textbooks: dense, with all of an epoch's measurements at once. */
class Textbook {
  x = Matrix.zeros(0, 1);
  P = Matrix.zeros(0, 0);

  add(value, variance) {
    const size = this.x.rows;
    this.x = Matrix.columnVector([...this.x.to1DArray(), value]);
    const grown = Matrix.zeros(size + 1, size + 1).set(size, size, variance);
    this.P = size > 0 ? grown.setSubMatrix(this.P, 0, 0) : grown;
  }

  predict(F, Q) {
    this.x = F.mmul(this.x);
    this.P = F.mmul(this.P).mmul(F.transpose()).add(Q);
  }

  update(H, z, R) {
    const K = this.P.mmul(H.transpose()).mmul(inverse(H.mmul(this.P).mmul(H.transpose()).add(R)));
    this.x.add(K.mmul(Matrix.sub(z, H.mmul(this.x))));
    this.P = Matrix.eye(this.x.rows).sub(K.mmul(H)).mmul(this.P);
  }
}

it('equals the textbook filter while states come, go, walk, relax and are reset', () => {
  const random = seededRandom(3);
  const below = (limit) => Math.floor(random() * limit);
  const [ours, textbook] = [new Kalman(), new Textbook()];
  const add = () => {
    const [value, variance] = [random(), 1 + 9 * random()];
    ours.add(value, variance);
    textbook.add(value, variance);
  };
  for (let count = 0; count < 15; count++) add();

  for (let epoch = 0; epoch < 30; epoch++) {
    const gone = below(ours.states.length);
    ours.remove(ours.states[gone]);
    textbook.predict(Matrix.eye(textbook.x.rows).removeRow(gone), 0);
    add();
    add();

    const size = ours.states.length;
    const [F, Q] = [Matrix.eye(size), Matrix.zeros(size, size)];
    ours.reset(ours.states[0], 0, 100);
    ours.addNoise(ours.states[1], 0.01);
    ours.relax(ours.states[2], 0.9, 2);
    textbook.predict(
      F.set(0, 0, 0).set(2, 2, 0.9),
      Q.set(0, 0, 100)
        .set(1, 1, 0.01)
        .set(2, 2, 2 * (1 - 0.81)),
    );

    const H = Matrix.zeros(20, size);
    const z = Matrix.columnVector(Array.from({ length: 20 }, () => 10 * random()));
    const variances = Array.from({ length: 20 }, () => 0.01 + random());
    const rows = variances.map((_, line) => {
      const states = [...new Set([0, below(size), below(size), below(size)])].map((index) => ours.states[index]);
      const partials = states.map(() => 2 * random() - 1);
      states.forEach(({ index }, term) => H.set(line, index, partials[term]));
      return { states, partials };
    });
    rows.forEach((row, line) => ours.update(row, z.get(line, 0), variances[line]));
    textbook.update(H, z, Matrix.diag(variances));

    const { values, covariance } = ours.contents();
    let worst = 0;
    for (let a = 0; a < size; a++) {
      worst = Math.max(worst, Math.abs(values[a] - textbook.x.get(a, 0)));
      for (let b = 0; b <= a; b++)
        worst = Math.max(worst, Math.abs(covariance[triangle(a) + b] - textbook.P.get(a, b)));
    }
    expect(worst).toBeLessThan(1e-8);
    expect(ours.predictionVariance(rows[0])).toBeCloseTo(H.mmul(textbook.P).mmul(H.transpose()).get(0, 0), 8);
  }
});
