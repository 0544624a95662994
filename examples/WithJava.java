// Pay through Kafka, and read the result over HTTP. It needs JDK 17 or later, and the jars that Kafka comes with:
//
//     java -cp "$KAFKA_HOME/libs/*" examples/WithJava.java

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.net.URI;
import java.net.URLEncoder;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;
import java.util.concurrent.TimeoutException;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.Producer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

public class WithJava {
    static final String SERVERS = setting("KUATIA_KAFKA_BOOTSTRAP_SERVERS", "localhost:9092");
    static final String COMMANDS = setting("KUATIA_TOPIC_PREFIX", "kuatia") + ".commands";
    static final String API = setting("KUATIA_API_URL", "http://127.0.0.1:8480").replaceAll("/+$", "");
    static final String TOKEN = setting("KUATIA_API_TOKEN", "");
    static final Duration TIMEOUT = Duration.ofSeconds(30);

    static final ObjectMapper JSON = new ObjectMapper();
    static final HttpClient HTTP = HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

    public static void main(String[] arguments) throws Exception {
        var text = new StringSerializer();
        try (var kafka = new KafkaProducer<>(Map.of("bootstrap.servers", SERVERS), text, text)) {
            run(kafka, "java:bank", opening("java:bank", "external"));
            run(kafka, "java:erin", opening("java:erin", "no_overdraft"));
            run(kafka, "java:shop", opening("java:shop", "no_overdraft"));
            run(kafka, "java:erin", """
                {"type": "commit", "command_id": "java/top-up", "movements": [
                  {"kind": "deposit", "to": "java:erin", "asset": 840, "amount": "5000", "external": "java:bank"}]}""");
            run(kafka, "java:erin", payment("java/order 1", 1_250));
            run(kafka, "java:erin", payment("java/order 2", 9_000));
        }
        for (String account : new String[] {"java:erin", "java:shop"}) {
            JsonNode funds = get("/v1/accounts/" + encoded(account) + "/balances/840");
            System.out.println(account + " has " + funds.get("available").asText());
        }
    }

    static String opening(String name, String policy) {
        return """
            {"type": "create_account", "command_id": "open-%s", "account": {"name": "%s", "policy": "%s"}}"""
            .formatted(name, name, policy);
    }

    static String payment(String commandId, long cents) {
        return """
            {"type": "commit", "command_id": "%s", "movements": [
              {"kind": "pay", "from": "java:erin", "to": "java:shop", "asset": 840, "amount": "%s"}]}"""
            .formatted(commandId, cents);
    }

    /** Sends a command, keyed by the account that pays, and asks the API until it has the outcome. */
    static void run(Producer<String, String> kafka, String key, String command) throws Exception {
        String commandId = JSON.readTree(command).get("command_id").asText();
        kafka.send(new ProducerRecord<>(COMMANDS, key, command)).get();

        Instant deadline = Instant.now().plus(TIMEOUT);
        JsonNode outcome;
        while ((outcome = get("/v1/commands/" + encoded(commandId))) == null) {
            // A malformed command ends here too: it goes to the dead letters, and has no outcome.
            if (Instant.now().isAfter(deadline)) {
                throw new TimeoutException("the outcome of " + commandId + " is unknown; sending it again is safe");
            }
            Thread.sleep(50);
        }
        String why = outcome.has("error") ? ", " + outcome.at("/error/code").asText() : "";
        System.out.println(commandId + ": " + outcome.get("status").asText() + why);
    }

    /** The answer's JSON, or null for a command that has no outcome yet. */
    static JsonNode get(String path) throws Exception {
        var request = HttpRequest.newBuilder(URI.create(API + path)).timeout(TIMEOUT);
        if (!TOKEN.isEmpty()) {
            request.header("Authorization", "Bearer " + TOKEN);
        }
        var response = HTTP.send(request.build(), HttpResponse.BodyHandlers.ofString());
        if (response.statusCode() == 200) {
            return JSON.readTree(response.body());
        }
        boolean isProblem = response.headers().allValues("Content-Type").contains("application/problem+json");
        if (isProblem && JSON.readTree(response.body()).path("code").asText().equals("command_not_found")) {
            return null;
        }
        throw new IOException(API + " answered " + response.statusCode() + ": " + response.body());
    }

    /** URLEncoder is made for forms, where a space is a plus sign. */
    static String encoded(String segment) {
        return URLEncoder.encode(segment, UTF_8).replace("+", "%20");
    }

    static String setting(String name, String otherwise) {
        String value = System.getenv().getOrDefault(name, "").strip();
        return value.isEmpty() ? otherwise : value;
    }
}
