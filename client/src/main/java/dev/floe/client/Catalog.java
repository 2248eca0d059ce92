package dev.floe.client;

import com.google.protobuf.TextFormat;
import dev.floe.v1.ClearSetRequest;
import dev.floe.v1.CreateSetRequest;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import io.grpc.Status;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.stream.IntStream;

/**
 * Opens, creates, clears and drops sets across the client's servers, which never talk to each
 * other. Any of these can be cut short, so each leaves only states that a {@link Survey} can tell
 * from a usable set.
 *
 * <p><b>Create</b> goes ahead only if no server has the name. It picks a random group id and makes
 * the shards in the order of their addresses, so of several creators one wins on the first server,
 * and the others wait for it. Creators that name the servers differently may collide later; each
 * then takes back its own shards and tries again. Nobody fills a gap that another left: a shard
 * that was never made looks just like one that lost its keys, and making it would report those keys
 * as new.
 *
 * <p><b>Clear</b> replaces the shards one at a time by those of the group's successor. ClearSet on
 * each would be simpler, but half done it would leave a set that looks sound. The successor's id is
 * a function of the group's, so a second clear finishes the first.
 */
final class Catalog {
  /** How long a set that is half made may stand still before its maker is taken to be gone. */
  private static final Duration PATIENCE = Duration.ofSeconds(10);

  private final List<Endpoint> endpoints;

  Catalog(List<Endpoint> endpoints) {
    this.endpoints = endpoints;
  }

  List<Member> open(String name, Timeout timeout) {
    return steadySurvey(name, timeout).whole();
  }

  List<Member> create(String name, SetSpec spec, Timeout timeout) {
    if (spec.hasShard()) {
      throw new FloeException(
          Status.INVALID_ARGUMENT.withDescription(
              "leave the spec's shard out; the client makes one shard for each of its addresses"));
    }
    if (endpoints.size() == 1) {
      Survey survey = Survey.take(endpoints, name, timeout);
      if (!survey.members().isEmpty()) {
        survey.checkOneSet();
      }
      return List.of(make(endpoints.get(0), name, spec, timeout));
    }
    SetSpec each = Shards.divide(spec, endpoints.size());
    while (true) {
      Survey survey = steadySurvey(name, timeout);
      if (!survey.members().isEmpty()) {
        return checkSpec(survey.whole(), each);
      }
      try {
        return makeShards(name, each, timeout);
      } catch (FloeException e) {
        if (e.code() != Status.Code.ALREADY_EXISTS) {
          throw e;
        }
        pause();
      }
    }
  }

  private List<Member> makeShards(String name, SetSpec each, Timeout timeout) {
    long groupId = Shards.nonZero(new SecureRandom().nextLong());
    List<Endpoint> inTurn =
        endpoints.stream().sorted(Comparator.comparing(endpoint -> endpoint.address)).toList();
    List<Member> made = new ArrayList<>();
    for (Endpoint endpoint : inTurn) {
      SetSpec spec = Shards.place(each, endpoints.indexOf(endpoint), endpoints.size(), groupId);
      try {
        made.add(make(endpoint, name, spec, timeout));
      } catch (FloeException e) {
        // After a refusal the set cannot be whole, so nobody has used what is undone here.
        if (Failures.isRefusal(e.code().toStatus())) {
          undo(made, endpoint, e, timeout);
        }
        throw e;
      }
    }
    return new Survey(name, made, List.of()).whole();
  }

  private static void undo(
      List<Member> made, Endpoint refuser, FloeException why, Timeout timeout) {
    List<Member> there =
        why.code() == Status.Code.ALREADY_EXISTS && !made.isEmpty()
            ? Survey.take(List.of(refuser), made.get(0).info().getName(), timeout).members()
            : List.of();
    made.forEach(member -> member.drop(timeout));
    for (Member member : made) {
      if (there.stream().anyMatch(other -> other.info().getId() == member.info().getId())) {
        throw new FloeException(
            Status.INVALID_ARGUMENT.withDescription(
                "%s and %s are the same server; list each server once"
                    .formatted(member.endpoint().address, refuser.address)));
      }
    }
  }

  private static List<Member> checkSpec(List<Member> members, SetSpec each) {
    if (members.stream().allMatch(member -> Shards.satisfies(member.info().getSpec(), each))) {
      return members;
    }
    SetInfo whole = Shards.combine(members);
    String spec = TextFormat.printer().emittingSingleLine(true).printToString(whole.getSpec());
    throw new FloeException(
        Status.ALREADY_EXISTS.withDescription(
            "set '%s' exists with another spec (%s); open it as it is, or use another name"
                .formatted(whole.getName(), spec.strip())));
  }

  List<Member> clear(String name, Timeout timeout) {
    Survey survey = Survey.take(endpoints, name, timeout);
    survey.checkOneSet();
    if (endpoints.size() == 1) {
      return clearWhole(survey.members().get(0), timeout);
    }
    long groupId = Shards.nextGroupId(survey.oldestGroupId());
    int count = endpoints.size();
    List<Member> fresh = new ArrayList<>();
    List<Integer> taken = survey.members().stream().map(each -> each.shard().getIndex()).toList();
    Iterator<Integer> free = IntStream.range(0, count).filter(i -> !taken.contains(i)).iterator();
    for (Endpoint endpoint : survey.vacant()) {
      SetSpec spec = survey.members().get(0).info().getSpec();
      fresh.add(make(endpoint, name, Shards.place(spec, free.next(), count, groupId), timeout));
    }
    for (Member old : survey.members()) {
      if (old.shard().getGroupId() != groupId || old.info().getSize() > 0) {
        dropUnlessReplaced(old, timeout);
      }
      SetSpec spec = Shards.place(old.info().getSpec(), old.shard().getIndex(), count, groupId);
      fresh.add(make(old.endpoint(), name, spec, timeout));
    }
    return new Survey(name, fresh, List.of()).whole();
  }

  private static void dropUnlessReplaced(Member member, Timeout timeout) {
    try {
      member.drop(timeout);
    } catch (FloeException e) {
      if (e.code() != Status.Code.FAILED_PRECONDITION) {
        throw e;
      }
    }
  }

  private List<Member> clearWhole(Member set, Timeout timeout) {
    // Pinned, so that a resend cannot wipe what was put after the first attempt.
    ClearSetRequest request = ClearSetRequest.newBuilder().setSet(set.pinned()).build();
    try {
      SetInfo empty = set.endpoint().call(timeout, stub -> stub.clearSet(request)).getSet();
      return List.of(new Member(set.endpoint(), empty));
    } catch (FloeException e) {
      if (e.code() != Status.Code.FAILED_PRECONDITION) {
        throw e;
      }
      return open(set.info().getName(), timeout); // A new id: it has been emptied since we looked.
    }
  }

  void drop(String name, Timeout timeout) {
    Survey survey = Survey.take(endpoints, name, timeout);
    survey.checkOneSet();
    survey.members().forEach(member -> member.drop(timeout));
  }

  /**
   * A survey, taken again while another client seems to be at work on the set. The servers are
   * asked one after another, so only a flaw that shows twice in a row is believed.
   */
  private Survey steadySurvey(String name, Timeout timeout) {
    Duration half = timeout.length().dividedBy(2);
    Duration patience = half.compareTo(PATIENCE) < 0 ? half : PATIENCE;
    Timeout still = Timeout.start(patience);
    Survey survey = Survey.take(endpoints, name, timeout);
    while (endpoints.size() > 1 && !survey.isWhole() && !survey.members().isEmpty()) {
      pause();
      List<Long> before = ids(survey);
      survey = Survey.take(endpoints, name, timeout);
      if (!ids(survey).equals(before)) {
        still = Timeout.start(patience);
      } else if (!survey.mayBeChanging() || still.hasPassed()) {
        break;
      }
    }
    return survey;
  }

  private static List<Long> ids(Survey survey) {
    return survey.members().stream().map(member -> member.info().getId()).toList();
  }

  private static void pause() {
    Failures.sleep(ThreadLocalRandom.current().nextLong(20, 100));
  }

  private static Member make(Endpoint endpoint, String name, SetSpec spec, Timeout timeout) {
    CreateSetRequest request = CreateSetRequest.newBuilder().setName(name).setSpec(spec).build();
    return new Member(endpoint, endpoint.call(timeout, stub -> stub.createSet(request)).getSet());
  }
}
