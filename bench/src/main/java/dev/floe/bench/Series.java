package dev.floe.bench;

import java.util.List;
import java.util.function.DoubleUnaryOperator;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;

/** One figure of one side, round by round. */
record Series(List<Double> rounds) {
  /** A figure that is the same in every round, such as a size. */
  static Series of(double figure) {
    return new Series(List.of(figure));
  }

  static <T> Series of(List<T> results, ToDoubleFunction<T> figure) {
    return new Series(results.stream().map(figure::applyAsDouble).toList());
  }

  Series map(DoubleUnaryOperator change) {
    return of(rounds, change::applyAsDouble);
  }

  /** Each round's figure over the peer's of the same round, which met the same noise. */
  Series over(Series peer) {
    return new Series(
        IntStream.range(0, rounds.size())
            .mapToObj(round -> rounds.get(round) / peer.rounds.get(round))
            .toList());
  }

  double median() {
    List<Double> sorted = rounds.stream().sorted().toList();
    return (sorted.get((sorted.size() - 1) / 2) + sorted.get(sorted.size() / 2)) / 2;
  }
}
