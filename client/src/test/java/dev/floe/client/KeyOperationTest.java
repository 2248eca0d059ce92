package dev.floe.client;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import java.util.Arrays;
import org.junit.jupiter.api.Test;

class KeyOperationTest {
  @Test
  void anyByteThatIsNotItsOwnOutcomeIsNoticedAtAnyPlace() {
    byte[] answer = new byte[19];
    for (int place = 0; place < answer.length; place++) {
      for (int code = 0; code < 256; code++) {
        Arrays.fill(answer, (byte) Outcome.FOUND.code);
        answer[place] = (byte) code;
        ByteString outcomes = ByteString.copyFrom(answer);
        assertThat(KeyOperation.FIND_OR_PUT.mayAnswer(outcomes)).isEqualTo(code >= 1 && code <= 3);
        assertThat(KeyOperation.FIND.mayAnswer(outcomes)).isEqualTo(code == 1 || code == 4);
      }
    }
  }
}
