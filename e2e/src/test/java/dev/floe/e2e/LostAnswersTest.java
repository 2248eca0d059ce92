package dev.floe.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(value = 300, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class LostAnswersTest {
  /** With few keys put and removed in turn, a write that is repeated or out of order shows. */
  @ParameterizedTest(name = "{0} connections")
  @ValueSource(ints = {1, 3})
  void pipelinedWritesKeepTheirOrderAndTakeEffectOnce(int connections) throws Exception {
    try (ServerProcess server = ServerProcess.start();
        LossyProxy proxy = new LossyProxy(server.port(), 40_000);
        FloeClient client = FloeClient.builder(proxy.address()).connections(connections).build()) {
      FloeSet set = client.open("default");
      SplittableRandom random = new SplittableRandom(1);
      BitSet model = new BitSet();
      List<Runnable> checks = new ArrayList<>();
      for (int call = 0; call < 5000; call++) {
        long[] keys = random.longs(1 + random.nextInt(400), 0, 1000).toArray();
        boolean puts = random.nextBoolean();
        List<Outcome> expected = new ArrayList<>();
        for (long key : keys) {
          boolean present = model.get((int) key);
          model.set((int) key, puts);
          expected.add(
              puts
                  ? (present ? Outcome.FOUND : Outcome.PUT)
                  : (present ? Outcome.REMOVED : Outcome.ABSENT));
        }
        CompletableFuture<Outcomes> actual =
            puts ? set.findOrPutAsync(keys) : set.removeAsync(keys);
        checks.add(() -> assertThat(actual.join().asList()).isEqualTo(expected));
      }

      checks.forEach(Runnable::run);
      assertThat(proxy.cuts()).isGreaterThan(10);
    }
  }
}
