package dev.floe.client;

import static dev.floe.client.Expect.failure;
import static io.grpc.Status.Code.INTERNAL;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.floe.client.ScriptedServer.ReceivedRequest;
import dev.floe.v1.PipelineResponse;
import dev.floe.v1.ValueType;
import dev.floe.v1.Values;
import io.grpc.Status;
import java.util.HexFormat;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What travels to and from a set of 16-bit counts. */
@SuppressWarnings("FutureReturnValueIgnored")
class ValueRequestsTest extends ScriptedTest {
  private FloeValues counts;

  @BeforeEach
  void openCounts() {
    server.valueType = ValueType.VALUE_TYPE_COUNT;
    server.valueBits = 16;
    set = client.open("s");
    counts = set.values();
  }

  private static Values packed(String hex, int width) {
    ByteString bytes = ByteString.copyFrom(HexFormat.of().parseHex(hex));
    return Values.newBuilder().setPacked(bytes).setPackedValueBytes(width).build();
  }

  /** Says FOUND of each key. */
  private static void answer(ReceivedRequest request, Values values) {
    var outcomes =
        dev.floe.v1.Outcomes.newBuilder()
            .setPacked(ByteString.copyFromUtf8("\1".repeat(request.keys().length)));
    PipelineResponse.Builder response = PipelineResponse.newBuilder();
    if (request.request().hasFind()) {
      response.getFindBuilder().setOutcomes(outcomes).setValues(values);
    } else {
      response.getFindOrPutBuilder().setOutcomes(outcomes).setValues(values);
    }
    request.stream().onNext(response.build());
  }

  @Test
  void callsMergeOnlyWithTheirLike() throws InterruptedException {
    List<ReceivedRequest> finds = occupy();
    CompletableFuture<Outcomes> first =
        counts.findOrPutAsync(PackedKeys.of(1), new long[] {0x0102});
    CompletableFuture<Outcomes> second = counts.findOrPutAsync(PackedKeys.of(2), new long[] {3});
    counts.findOrPutAsync(PackedKeys.of(3));
    set.findOrPutAsync(4);
    counts.putAsync(PackedKeys.of(5), new long[] {5});
    counts.replaceAsync(PackedKeys.of(6), new long[] {6});
    counts.replaceAsync(PackedKeys.of(7), new long[] {7});
    finds.forEach(find -> answer(find, packed("0000", 2)));

    ReceivedRequest weighted = server.next();
    assertThat(weighted.keys()).containsExactly(1, 2);
    assertThat(weighted.request().getFindOrPut().getValues()).isEqualTo(packed("02010300", 2));
    ReceivedRequest ones = server.next();
    assertThat(ones.keys()).containsExactly(3, 4);
    assertThat(ones.request().getFindOrPut().hasValues()).isFalse();
    for (int key = 5; key <= 7; key++) {
      ReceivedRequest put = server.next();
      assertThat(put.keys()).containsExactly(key);
      assertThat(put.request().getPut().getValues()).isEqualTo(packed("0" + key + "00", 2));
      assertThat(put.request().getPut().getReplace()).isEqualTo(key > 5);
    }
    answer(weighted, packed("ffff0900", 2));
    assertThat(first.join().values()).containsExactly(0xffff);
    assertThat(second.join().values()).containsExactly(9);
    weighted.fail(Status.NOT_FOUND); // So that closing need not wait for the others.
  }

  @Test
  void aResendIsTheSameRequestThoughTheCallersArrayHasChanged() throws InterruptedException {
    long[] values = {5};
    CompletableFuture<Outcomes> call = counts.findOrPutAsync(PackedKeys.of(1), values);
    values[0] = 6;
    ReceivedRequest lost = server.next();
    lost.fail(Status.UNAVAILABLE);

    ReceivedRequest again = server.next();
    answer(again, packed("0800", 2));

    assertThat(again.request()).isEqualTo(lost.request());
    assertThat(again.request().getFindOrPut().getValues()).isEqualTo(packed("0500", 2));
    assertThat(call.join().value(0)).isEqualTo(8);
  }

  @ParameterizedTest
  @CsvSource({"'', 0", "0100, 2", "010001000100, 2", "01000000, 4", "0101, 1"})
  void anAnswerWithoutOneValueForEachKeyIsNotBelieved(String hex, int width)
      throws InterruptedException {
    CompletableFuture<Outcomes> call = counts.findOrPutAsync(PackedKeys.of(1, 2));

    answer(server.next(), packed(hex, width));

    assertThat(failure(INTERNAL, call).outcomes()).hasToString("[UNKNOWN=0, UNKNOWN=0]");
  }

  @Test
  void neitherIsAnExportWithoutValues() {
    assertThat(failure(INTERNAL, () -> counts.export((keys, values) -> {})))
        .hasMessageContaining("lacks one value for each key");
  }
}
