project_name_override: sojourn-client
package_name_override: sojourn_client
literal_enums: true
