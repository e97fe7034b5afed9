// pugixml doing the same job: load the file, run the XPath, print each match on a line.
// usage: pugixml_peer FILE XPATH (text | jsonl)
#include <cstdio>
#include <pugixml.hpp>
#include <string>

static void add_text(pugi::xml_node node, std::string &out) {
    for (pugi::xml_node child : node.children()) {
        if (child.type() == pugi::node_element) {
            add_text(child, out);
        } else {
            out += child.value();
        }
    }
}

static void add_string(const char *text, std::string &out) {
    out += '"';
    for (; *text; ++text) {
        if (*text == '"' || *text == '\\') out += '\\';
        out += static_cast<unsigned char>(*text) < ' ' ? ' ' : *text;
    }
    out += '"';
}

// Repeated children are not gathered into lists, which spares this peer some work.
static void add_json(pugi::xml_node node, std::string &out) {
    if (!node.first_attribute() && node.first_child() == node.last_child() && !*node.first_child().name()) {
        return add_string(node.child_value(), out);
    }
    char before = '{';
    auto key = [&](const char *sign, const char *name) {
        out.append(1, before).append("\"").append(sign).append(name).append("\":");
        before = ',';
    };
    for (pugi::xml_attribute attribute : node.attributes()) {
        key("@", attribute.name());
        add_string(attribute.value(), out);
    }
    for (pugi::xml_node child : node.children()) {
        if (child.type() == pugi::node_element) {
            key("", child.name());
            add_json(child, out);
        } else {
            key("#", "text");
            add_string(child.value(), out);
        }
    }
    out += '}';
}

int main(int count, char **arguments) {
    pugi::xml_document document;
    if (count != 4 || !document.load_file(arguments[1])) return 2;
    const bool is_json = std::string(arguments[3]) == "jsonl";
    std::string line;
    for (const pugi::xpath_node &match : document.select_nodes(arguments[2])) {
        line = match.attribute().value();
        if (match.node()) (is_json ? add_json : add_text)(match.node(), line);
        if (!is_json) {
            for (char &c : line) c = c == '\n' ? ' ' : c;
        }
        line += '\n';
        std::fwrite(line.data(), 1, line.size(), stdout);
    }
}
